// Reads the reader's choices, and shows the tables and charts that go with them.
"use strict";

const byId = (id) => document.getElementById(id);

function currentView() {
  const model = DATA.models[byId("model").value];
  const period = Number(byId("period").value);
  const procedures = [...document.querySelectorAll("#controls input:checked")].map((box) => {
    const at = Number(box.value);
    const run = model.procedures[at];
    return { ...DATA.procedures[at], at, run, statistics: run.periods[period].statistics };
  });
  const axes = [byId("across").value, byId("up").value];
  return { model, period, procedures, axes, bars: byId("bars").value };
}

function showTables(view) {
  for (const each of document.querySelectorAll(".view")) {
    each.open = true;
    each.hidden = each.dataset.model !== byId("model").value || each.dataset.period !== byId("period").value;
  }
  const chosen = new Set(view.procedures.map((each) => String(each.at)));
  for (const row of document.querySelectorAll("tr[data-procedure]")) {
    row.hidden = !chosen.has(row.dataset.procedure);
  }
}

function showChart(id, view) {
  drawPanels(byId(id), view.procedures.length ? CHARTS[id](view) : []);
}

// One chart at a time, so that the page answers while the rest are drawn.
let nextChart;
function showCharts(ids, view) {
  clearTimeout(nextChart);
  byId("results").setAttribute("aria-busy", ids.length > 0);
  if (ids.length === 0) return;
  showChart(ids[0], view);
  nextChart = setTimeout(() => showCharts(ids.slice(1), view));
}

function show() {
  const view = currentView();
  showTables(view);
  const notes = new Set(view.procedures.flatMap((each) => each.run.estimates?.notes ?? []));
  byId("estimate-notes").textContent = [...notes].join(" ");
  showCharts(Object.keys(CHARTS), view);
}

for (const [id, first] of [["across", "mean_catch"], ["up", "p_green"]]) {
  byId(id).append(...DATA.labels.map(([name, label]) => new Option(label, name, false, name === first)));
}
byId("tradeoff").addEventListener("change", () => showChart("tradeoff", currentView()));
byId("controls").addEventListener("change", show);

let drawnWidth = byId("results").clientWidth;
addEventListener("resize", () => {
  if (drawnWidth === byId("results").clientWidth || matchMedia("print").matches) return;
  drawnWidth = byId("results").clientWidth;
  show();
});
addEventListener("beforeprint", () => {
  clearTimeout(nextChart);
  document.documentElement.classList.add("printing");
  for (const id of Object.keys(CHARTS)) showChart(id, currentView());
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("printing");
  show();
});

document.documentElement.classList.add("exploring");
show();
