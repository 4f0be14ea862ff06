"""Read delimited text, workbooks and DataFrames into checked columns. Knows no statistics.

`opening` turns a source into a `Table` of untyped columns, through `delimited`, `workbook` or
`frame`. `register` joins a second table to it, and `layout` decides what a row is. A subject's
reader then says which column plays which role, and asks `numerals`, `dates` and `status` for their
values. Last, with `judge`, it looks at every column that is left over.
"""

from bayesrel.tables.options import ReadOptions
from bayesrel.tables.samples import EXAMPLES, example
from bayesrel.tables.source import read_text

__all__ = ["EXAMPLES", "ReadOptions", "example", "read_text"]
