"""Print the single-page build: python print_pdf.py FOLDER OUT.pdf"""

import io
import sys
from pathlib import Path

from browser import load, open_site
from pypdf import PdfReader, PdfWriter
from pypdf.generic import NameObject, TextStringObject

import fivefactor as ff

TITLE = "Five factors, exactly"
COVER = f"""<div id="cover"><p>{TITLE}</p>
<p>Jarner and Preisel’s <i>Analysis of a five-factor capital market model</i>,<br>
taught, reproduced and put to work</p><p>fivefactor {ff.__version__}</p></div>"""
# In the single page, each chapter is a section of the landing page, one heading level down.
LAYOUT = """
html { font-size: 13.5px }
#cover { padding-top: 70mm; text-align: center; font-size: 1.3rem; break-after: page }
#cover p:first-child { font-size: 3.2rem }
.bd-article h1 { display: block !important }
.toctree-wrapper > section:has(> h2), #contents { break-before: page }
.toctree-wrapper > section > h2 { font-size: 2.2rem }
#contents ul { list-style: none; padding: 0 }
#contents ul + h3 + ul { columns: 3; column-gap: 3rem }
#contents a { display: flex; color: inherit; text-decoration: none }
#contents a::after { content: attr(data-page); flex: 1; margin-left: 0.5em; text-align: right }
#contents li { border-bottom: 1px dotted #ccc }
.bd-content h4 { font-size: 1rem }
.bd-content p { orphans: 2; widows: 2 }
.bd-content div.cell_input { break-inside: avoid }
.pst-scrollable-table-container, .bd-content table,
.ff-table > div { break-inside: auto !important }
.bd-content tr, .ff-caption,
.ff-table:not(:has(tr:nth-child(13))) { break-inside: avoid !important }
dt, p.rubric, h4 { break-after: avoid; break-inside: avoid }
section:last-child > :last-child, section:last-child > :last-child > table { margin-bottom: 0 }
details > summary { list-style: none }
.bd-content dl.py { margin-bottom: 1rem !important }
.bd-content p.rubric { margin: 0.6rem 0 0.3rem }
"""
FOOTER = '<div style="width:100%;text-align:center;font-size:9px" class="pageNumber"></div>'
PREPARE = r"""cover => {
  const all = selector => [...document.querySelectorAll(selector)];
  all('details.solution, details.proof').forEach(d => { d.open = true });
  all('#jb-print-docs-body, .headerlink').forEach(e => e.remove());
  // Each chapter numbers its own anchors, and so would capture links to the bibliography.
  all('[id]').filter(e => /^id\d+$/.test(e.id) && !e.matches('.citation'))
    .forEach(e => e.removeAttribute('id'));
  // A chapter's anchor stands before its page break, so links would land a page early.
  all('span[id^="document-"]').forEach(e => e.nextElementSibling?.firstElementChild?.prepend(e));

  const entry = (id, text) => `<li><a href="#${id}">${text}</a></li>`;
  const chapters = all('.toctree-wrapper > section:has(> h2)')
    .map(c => entry(c.id, c.querySelector('h2').textContent));
  const exhibits = all('[id]').map(e => e.id)
    .filter(id => /^(table|figure|proposition)(-\d)+$/.test(id)).sort()
    .map(id => entry(id, id[0].toUpperCase() + id.slice(1).replace('-', ' ').replace('-', '.')));
  document.querySelector('.toctree-wrapper').insertAdjacentHTML('beforebegin',
    `<section id="contents"><h2>Contents</h2><ul>${chapters.join('')}</ul>
     <h3>From the paper</h3><ul>${exhibits.join('')}</ul></section>`);
  document.querySelector('article').insertAdjacentHTML('afterbegin', cover);

  // Links must lead into the PDF, not to the address that it was printed from.
  for (const link of [...document.links].filter(a => a.origin === location.origin)) {
    const id = decodeURIComponent(link.hash.split('#').pop());
    if (document.getElementById(id)) link.href = '#' + id; else link.removeAttribute('href');
  }
}"""
NUMBER_CONTENTS = """pages => document.querySelectorAll('#contents a')
  .forEach(a => { a.dataset.page = pages[a.hash.slice(1)] ?? 0 })"""


def printed(browser, url, pages):
    """From a new tab each time: Chromium breaks pages differently when it prints one again."""
    with browser.new_page(color_scheme="light") as page:
        load(page, url)
        if not page.locator("mjx-container").count() or page.locator("mjx-merror").count():
            sys.exit("the math was not typeset")
        page.evaluate(PREPARE, COVER)
        page.evaluate(NUMBER_CONTENTS, pages)
        page.evaluate("title => { document.title = title }", TITLE)
        page.add_style_tag(content=LAYOUT)
        margin = dict.fromkeys(["top", "bottom", "left", "right"], "18mm")
        data = page.pdf(
            format="A4", margin=margin, print_background=True, outline=True, tagged=True,
            display_header_footer=True, header_template="<span></span>", footer_template=FOOTER,
        )  # fmt: skip
    return PdfReader(io.BytesIO(data))


def pages_of_anchors(pdf):
    places = pdf.named_destinations.items()
    return {name[1:]: pdf.get_destination_page_number(place) + 1 for name, place in places}


def mend_bookmarks(parent):
    """Chromium writes a title twice if it has moved the heading to a new page."""
    item = parent.get("/First")
    while item is not None:
        item = item.get_object()
        title = str(item["/Title"])
        if (half := title[: len(title) // 2]) * 2 == title:
            item[NameObject("/Title")] = TextStringObject(half)
        mend_bookmarks(item)
        item = item.get("/Next")


if __name__ == "__main__":
    folder, out = map(Path, sys.argv[1:])
    # The page is written one folder down, but links to _static as if it were beside it.
    (folder / "print.html").write_bytes((folder / "book" / "index.html").read_bytes())
    with open_site(folder) as (browser, address):
        # Only a printing tells the page numbers, so print until the contents have them right.
        shown = {}
        for _ in range(4):
            pdf = printed(browser, address + "print.html", shown)
            if (pages := pages_of_anchors(pdf)) == shown:
                break
            shown = pages
        else:
            print("The contents may be a page off: the layout differs between printings.")
    writer = PdfWriter(clone_from=pdf)
    mend_bookmarks(writer.root_object["/Outlines"])
    writer.write(out)
    print(f"Wrote {out}")
