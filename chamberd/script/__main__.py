import sys

from chamberd.script.call import call

sys.exit(call(sys.argv[1]))
