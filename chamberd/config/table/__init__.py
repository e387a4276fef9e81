"""The one reader of tables: CSV, TSV and XLSX, as people and spreadsheets really save them.

Every row and column that holds something is used, or is named in `Table.remarks`. A guess is stated there too, and a
real ambiguity is refused. A file becomes a `Sheet` of cells, in which a `Header` is found, which gives a `Table`.
"""

from chamberd.config.table.cells import Cell as Cell
from chamberd.config.table.cells import Unreadable as Unreadable
from chamberd.config.table.cells import form_of as form_of
from chamberd.config.table.columns import Column as Column
from chamberd.config.table.columns import Row as Row
from chamberd.config.table.columns import Table as Table
from chamberd.config.table.files import MOST_BYTES as MOST_BYTES
from chamberd.config.table.files import MOST_ROWS as MOST_ROWS
from chamberd.config.table.files import load_sheet as load_sheet
from chamberd.config.table.files import load_table as load_table
from chamberd.config.table.files import parse_sheet as parse_sheet
from chamberd.config.table.header import Header as Header
from chamberd.config.table.header import find_header as find_header
from chamberd.config.table.header import heading_key as heading_key
from chamberd.config.table.numbers import decimal_marks as decimal_marks
from chamberd.config.table.numbers import read_number as read_number
from chamberd.config.table.rows import make_table as make_table
from chamberd.config.table.sheet import Line as Line
from chamberd.config.table.sheet import Sheet as Sheet
from chamberd.config.table.units import unit_in as unit_in
