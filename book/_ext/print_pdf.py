"""Print the single-page build: python print_pdf.py FOLDER OUT.pdf"""

import sys
from pathlib import Path

from browser import load, open_site

# In the single page, each chapter is a section of the landing page, one heading level down.
LAYOUT = """
html { font-size: 13.5px }
.bd-article h1 { display: block !important }
.toctree-wrapper > section:has(> h2), #contents { break-before: page }
.toctree-wrapper > section > h2 { font-size: 2.2rem }
#contents ul { list-style: none; padding: 0 }
.bd-content h4 { font-size: 1rem }
.bd-content div.cell_input { break-inside: avoid }
"""
FOOTER = '<div style="width:100%;text-align:center;font-size:9px" class="pageNumber"></div>'
PREPARE = """() => {
  document.querySelectorAll('details.solution, details.proof').forEach(d => { d.open = true });
  document.querySelectorAll('#jb-print-docs-body, .headerlink').forEach(e => e.remove());
  const chapters = [...document.querySelectorAll('.toctree-wrapper > section:has(> h2)')];
  const entries = chapters.map(c =>
    `<li><a href="#${c.id}">${c.querySelector('h2').textContent}</a></li>`);
  document.querySelector('.toctree-wrapper').insertAdjacentHTML('beforebegin',
    `<section id="contents"><h2>Contents</h2><ul>${entries.join('')}</ul></section>`);
  // Links must lead into the PDF, not to the address that it was printed from.
  for (const link of [...document.links].filter(a => a.origin === location.origin)) {
    const id = decodeURIComponent(link.hash.split('#').pop());
    if (document.getElementById(id)) link.href = '#' + id; else link.removeAttribute('href');
  }
}"""

if __name__ == "__main__":
    folder, out = map(Path, sys.argv[1:])
    # The page is written one folder down, but links to _static as if it were beside it.
    (folder / "print.html").write_bytes((folder / "book" / "index.html").read_bytes())
    with open_site(folder) as (browser, address):
        page = browser.new_page(color_scheme="light")
        load(page, address + "print.html")
        if not page.locator("mjx-container").count() or page.locator("mjx-merror").count():
            sys.exit("the math was not typeset")
        page.evaluate(PREPARE)
        page.add_style_tag(content=LAYOUT)
        margin = dict.fromkeys(["top", "bottom", "left", "right"], "18mm")
        page.pdf(
            path=out, format="A4", margin=margin, print_background=True, outline=True, tagged=True,
            display_header_footer=True, header_template="<span></span>", footer_template=FOOTER,
        )  # fmt: skip
    print(f"Wrote {out}")
