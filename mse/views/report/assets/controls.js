// Reads the reader's choices, and shows the tables and charts that go with them.
"use strict";

const byId = (id) => document.getElementById(id);

// Models differ in their indices and factors. A choice stays if the new model has it too.
function offer(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...choices.map(({ name }) => new Option(name, name, false, name === chosen)));
}

function currentView() {
  const model = DATA.models[byId("model").value];
  const period = Number(byId("period").value);
  const procedures = [...document.querySelectorAll("#controls input:checked")].map((box) => {
    const at = Number(box.value);
    const run = model.procedures[at];
    return { ...DATA.procedures[at], at, run, statistics: run.periods[period].statistics };
  });
  const axes = [byId("across").value, byId("up").value];
  offer(byId("index"), model.indices);
  offer(byId("factor"), model.factors);
  const [index, factor] = ["index", "factor"].map((id) => byId(id).selectedIndex);
  return { model, period, procedures, axes, index, factor, bars: byId("bars").value };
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

function showContents() {
  for (const link of document.querySelectorAll("#contents a")) link.parentNode.hidden = byId(link.hash.slice(1)).hidden;
}

const showOutlook = () => byId("outlook") && drawPanels(byId("outlook"), outlook());

// What a saved chart says that it shows.
function subject(id) {
  const chosen = (select) => byId(select).selectedOptions[0].text;
  const model = ["robustness", "rules", "tuning"].includes(id) ? [] : [chosen("model")];
  const period = ["tradeoff", "boxes", "kobe", "robustness", "factors"].includes(id) ? [chosen("period")] : [];
  return [...model, ...period, ...(id === "factors" ? [chosen("factor")] : [])].join(", ");
}

// One chart at a time, so that the page answers while the rest are drawn.
let nextChart;
function showCharts(ids, view) {
  clearTimeout(nextChart);
  byId("results").setAttribute("aria-busy", ids.length > 0);
  if (ids.length === 0) return;
  showChart(ids[0], view);
  showContents();
  nextChart = setTimeout(() => showCharts(ids.slice(1), view));
}

function show() {
  const view = currentView();
  showTables(view);
  const notes = new Set(view.procedures.flatMap((each) => each.run.estimates?.notes ?? []));
  byId("estimate-notes").textContent = [...notes].join(" ");
  showCharts(Object.keys(CHARTS), view);
}

for (const [id, first] of [["across", DATA.axes[0]], ["up", DATA.axes[1]]]) {
  byId(id).append(...DATA.labels.map(([name, label]) => new Option(label, name, false, name === first)));
}
for (const id of Object.keys(CHARTS)) {
  byId(id).addEventListener("change", () => showChart(id, currentView()));
  byId(id).querySelector("h3").after(saveButton("Save as PNG", () => saveChart(byId(id), subject(id))));
}
byId("controls").addEventListener("change", show);

const PAGE_HEIGHT = 980; // pixels: A4 within its margins, and a little to spare
let drawnWidth = byId("results").clientWidth;
addEventListener("resize", () => {
  if (drawnWidth === byId("results").clientWidth || matchMedia("print").matches) return;
  drawnWidth = byId("results").clientWidth;
  showOutlook();
  show();
});
addEventListener("beforeprint", () => {
  clearTimeout(nextChart);
  document.documentElement.classList.add("printing");
  showOutlook();
  // The summary keeps to one page. Its charts are drawn again further on.
  if (byId("outlook")) byId("outlook").hidden = byId("summary").getBoundingClientRect().bottom + scrollY > PAGE_HEIGHT;
  for (const id of Object.keys(CHARTS)) showChart(id, currentView());
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("printing");
  showOutlook();
  show();
});

document.documentElement.classList.add("exploring");
showOutlook();
show();
