"""Workbooks for tests, written by a library that shares no code with the reader."""

import xlsxwriter


def write_workbook(path, sheets, hidden=(), **options):
    options = {"default_date_format": "dd.mm.yyyy hh:mm", "strings_to_formulas": False, "in_memory": True} | options
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            if name in hidden:
                sheet.hide()
    return path
