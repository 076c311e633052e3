// Sorts and filters the long table of a page, if it has one.
"use strict";

const listing = { column: null, descending: false, filter: "" };
const collator = new Intl.Collator("en", { numeric: true });

function compareCells(one, other) {
  if (one.classList.contains("words")) return collator.compare(one.textContent, other.textContent);
  const number = ({ textContent: text }) =>
    text === "-" ? -Number.MAX_VALUE : Number(text.replaceAll(",", ""));
  return number(one) - number(other);
}

function arrangeListing(root) {
  const table = root.querySelector("table.listing");
  if (!table) return;
  const { column, descending, filter } = listing;
  const body = table.tBodies[0];
  const rows = [...body.rows];
  for (const row of rows) {
    const texts = [...row.querySelectorAll(".words")].slice(1).map((cell) => cell.textContent);
    row.hidden = !texts.join(" ").toLowerCase().includes(filter);
  }
  if (column === null) return;
  rows.sort((a, b) => compareCells(a.cells[column], b.cells[column]) * (descending ? -1 : 1));
  body.replaceChildren(...rows);
  for (const cell of table.tHead.rows[0].cells) {
    if (cell.cellIndex !== column) cell.removeAttribute("aria-sort");
    else cell.setAttribute("aria-sort", descending ? "descending" : "ascending");
  }
}

addEventListener("click", ({ target }) => {
  const column = target.closest(".listing th button")?.parentElement.cellIndex;
  if (column === undefined) return;
  Object.assign(listing, { column, descending: column === listing.column && !listing.descending });
  arrangeListing(document);
});

addEventListener("input", ({ target }) => {
  if (target.type !== "search") return;
  listing.filter = target.value.trim().toLowerCase();
  arrangeListing(document);
});
