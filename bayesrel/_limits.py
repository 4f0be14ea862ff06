"""Limits on input. Each is far above real use and is listed in docs/files.md."""

FILE_BYTES = 1_000_000_000
ROWS = 20_000_000
COLUMNS = 2_000
CELLS = 150_000_000  # rows times columns of a text file
TITLE_ROWS = 100  # above the header
LINE_CHARACTERS = 1_000_000
WORKBOOK_UNPACKED_BYTES = 500_000_000
WORKBOOK_CELLS = 20_000_000
STUDY_BYTES = 1_000_000
COUNT = 10**15  # whole numbers stay exact in floating point
GROUP_LEVELS = 5_000
COEFFICIENTS = 500
MODES = 30
NESTED_FAMILIES = 6  # pairs of brackets in a family
SPANS = 2_000_000  # of changing covariates, over all rows
SPANS_OF_A_UNIT = 1_000
GAPS = 200_000  # systems, repairs and overhauls, under imperfect repair or a formula
PERIODS = 400  # of a forecast
COMPONENTS = 500
STRUCTURE_DEPTH = 50
EXPRESSION_CHARACTERS = 20_000  # a prior, a formula or a structure
DRAWS = 1_000_000  # over all chains; also the limit on tuning steps
DRAWN_VALUES = 100_000_000  # draws times parameters
CHAINS = 64
REPLICATES = 100_000
