"""A data logger's file of temperatures. What is not used is named, a guess is stated, and an ambiguity is refused."""

from chamberd.config.log.readings import Choices as Choices
from chamberd.config.log.readings import Log as Log
from chamberd.config.log.readings import load_log as load_log
