// Sorting by a click on a heading, and unfolding for the printer.
"use strict";

function sortTable(heading) {
  const table = heading.closest("table");
  const descending = heading.getAttribute("aria-sort") !== "descending";
  for (const each of table.tHead.rows[0].cells) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  const numeric = heading.classList.contains("number");
  const sign = descending ? -1 : 1;
  const compare = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    if (!numeric) return sign * a.textContent.localeCompare(b.textContent);
    const [x, y] = [a, b].map((cell) => Number(cell.dataset.value?.replace("inf", "Infinity")));
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y); // blanks come last
  };
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortTable(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortTable(heading));
}

addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details.printed:not([open])");
  const unfold = (open) => folded.forEach((each) => (each.open = open));
  unfold(true);
  addEventListener("afterprint", () => unfold(false), { once: true });
});
