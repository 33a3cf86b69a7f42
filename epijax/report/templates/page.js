"use strict";
document.documentElement.classList.add("script");

const PAGE = 100;
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function startOverview(table) {
  const [filters, find, more, shown] = ["filters", "find", "more", "shown"].map((id) =>
    document.getElementById(id),
  );
  const body = table.tBodies[0];
  const given = [...body.rows];
  const collator = new Intl.Collator(undefined, { numeric: true });
  let [rows, limit] = [given, PAGE];

  function show() {
    const wanted = folded(find?.value.trim() ?? "");
    const chosen = filters?.querySelectorAll("select, :checked:not(option)") ?? [];
    const classes = [...chosen].map((control) => control.value).filter(Boolean);
    let found = 0;
    for (const row of rows) {
      const matches =
        classes.every((name) => row.classList.contains(name)) &&
        (!wanted || folded(row.dataset.names).includes(wanted));
      // Not `hidden`, as print must have every row.
      row.classList.toggle("off", !matches || ++found > limit);
    }
    more.hidden = found <= limit;
    const count = Math.min(found, limit);
    shown.textContent = count < rows.length ? `Showing ${count} of ${rows.length} rows.` : "";
  }

  function sort(header) {
    const kind = header.dataset.sort;
    const before = header.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : kind === "number") ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const key = (cell) => (kind === "text" ? cell.textContent : Number(cell.dataset.value));
    const keys = new Map(given.map((row) => [row, key(row.cells[header.cellIndex])]));
    // A region with no value comes last in either direction.
    const compare =
      kind === "text"
        ? (a, b) => sign * collator.compare(a, b)
        : (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0;
    rows = [...given].sort((a, b) => compare(keys.get(a), keys.get(b)));
    body.replaceChildren();
    show();
    for (const row of rows) body.append(row);
  }

  for (const header of table.querySelectorAll("[data-sort]")) {
    header.addEventListener("click", () => sort(header));
  }
  filters?.addEventListener("input", show);
  filters?.addEventListener("submit", (event) => event.preventDefault());
  more.addEventListener("click", () => {
    limit *= 4;
    show();
    // The button may have gone, and the focus must not go with it.
    rows.filter((row) => !row.classList.contains("off"))[limit / 4]?.querySelector("a").focus();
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
  startPlots(section);
}

addEventListener("hashchange", unpackChosenRegion);
addEventListener("DOMContentLoaded", () => {
  startOverview(document.getElementById("regions"));
  startPlots(document);
  unpackChosenRegion();
});
