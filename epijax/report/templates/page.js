"use strict";
document.documentElement.classList.add("script");

const PAGE = 100;
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function startOverview(table) {
  const [find, more, shown] = ["find", "more", "shown"].map((id) => document.getElementById(id));
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const collator = new Intl.Collator(undefined, { numeric: true });
  let limit = PAGE;

  function show() {
    const wanted = folded(find?.value.trim() ?? "");
    let found = 0;
    for (const row of rows) {
      const matches = !wanted || folded(row.cells[0].textContent).includes(wanted);
      row.hidden = !matches || ++found > limit;
    }
    more.hidden = found <= limit;
    shown.textContent = found > limit ? `Showing ${limit} of ${found}.` : found ? "" : "No match.";
  }

  function sort(header) {
    const numeric = header.dataset.sort === "number";
    const before = header.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const key = (cell) => (numeric ? Number(cell.dataset.value) : cell.textContent);
    const keys = new Map(rows.map((row) => [row, key(row.cells[header.cellIndex])]));
    // A region with no value comes last in either direction.
    const compare = numeric
      ? (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0
      : (a, b) => sign * collator.compare(a, b);
    rows.sort((a, b) => compare(keys.get(a), keys.get(b)));
    body.replaceChildren();
    show();
    for (const row of rows) body.append(row);
  }

  for (const header of table.querySelectorAll("[data-sort]")) {
    header.addEventListener("click", () => sort(header));
  }
  find?.addEventListener("input", show);
  more.addEventListener("click", () => {
    limit *= 4;
    show();
  });
  show();
  table.classList.add("paged");
}

async function unpackChosenRegion() {
  const section = document.getElementById(location.hash.slice(1));
  const packed = section?.dataset.packed;
  if (!packed) return;
  delete section.dataset.packed;
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  section.insertAdjacentHTML("beforeend", await new Response(stream).text());
}

addEventListener("hashchange", unpackChosenRegion);
addEventListener("DOMContentLoaded", () => {
  startOverview(document.getElementById("regions"));
  unpackChosenRegion();
});
