"""An actuary's tables: cash flows, life tables, and the members of a pension scheme.

- `cash_flows` and `life_tables` read a table with a row for each year or age, which `year_tables`
  finds in the file. `payment_times` turns a column of times or dates into years from today.
- `member_files` reads members. Their files can be huge, so `member_tables` takes them row by row.

Read `life_tables.py` first. `book/formats.md` lists what each reader accepts.
"""
