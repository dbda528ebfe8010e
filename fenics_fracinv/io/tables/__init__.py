"""Tables as instruments and people write them.

bytes -> pages (text, workbooks, loggers) -> layout -> Table -> columns (options) -> readings (times)
"""
