// What the charts share: panels, axes, lines and labels.
"use strict";

const INK = "#222222";
const GREY = "#555555";

// Plotly reads some HTML in labels, so every text that a user wrote goes through this.
const plain = (text) => text.replace(/[&<>]/g, (each) => `&#${each.charCodeAt(0)};`);

function wrapped(text, width) {
  const lines = text.match(new RegExp(`.{1,${width}}(?:[\\s-]|$)|.{1,${width}}`, "gu")) ?? [];
  return lines.map((line) => plain(line.trim())).join("<br>");
}

const number = (value) =>
  value === null ? "-" : value.toLocaleString("en", { maximumSignificantDigits: 4 });

const faded = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");

const axis = (title, more = {}) => ({
  title: { text: wrapped(title, 34), standoff: 6 },
  automargin: true,
  fixedrange: true, // so that a finger scrolls the page
  zeroline: false,
  showline: true,
  linecolor: "#999999",
  gridcolor: "#ececec",
  exponentformat: "none",
  separatethousands: true,
  ...more,
});

// An axis's range, with room beyond the values. Plotly chooses one if they do not differ.
function padded(values) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = 0.06 * (high - low);
  return room > 0 ? { range: [low - room, high + room] } : {};
}

const yearAxis = (more = {}) => axis("", { tickformat: "d", hoverformat: "d", showgrid: false, nticks: 4, tickangle: 0, ...more });

// Names by position, since Plotly would take a name such as 2020 for a number.
const nameAxis = (names) =>
  axis("", {
    tickvals: names.map((_, at) => at),
    ticktext: names.map((name) => wrapped(name, 18)),
    range: [names.length - 0.5, -0.5],
    showgrid: false,
  });

const rowHeight = (names) => 12 + 15 * Math.max(...names.map((name) => wrapped(name, 18).split("<br>").length));

const line = (x, y, colour, width, more = {}) => ({
  x, y, mode: "lines", line: { color: colour, width }, hoverinfo: "skip", ...more,
});

const band = (x, lower, upper, colour) => [
  line(x, lower, colour, 0),
  line(x, upper, colour, 0, { fill: "tonexty", fillcolor: colour }),
];

const level = (y, dash = "dash", colour = INK) => ({
  type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: colour, width: 1, dash },
});

const levelName = (text, y, yanchor) => ({
  text: plain(text), y, x: 0, xref: "paper", xanchor: "left", yanchor, borderpad: 0, showarrow: false, font: { size: 10 },
});

const upright = (x, dash) => ({
  type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line: { color: INK, width: 1, dash },
});

const area = (place, colour) => ({
  type: "rect", layer: "below", line: { width: 0 }, fillcolor: colour, ...place,
});

const errors = (values, colour) => ({ array: values, color: colour, thickness: 1.2, width: 0 });

// Replaces a section's panels, each {heading, traces, layout}. A section with none is hidden.
function drawPanels(section, panels) {
  const holder = section.querySelector(".panels");
  holder.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  section.hidden = panels.length === 0;
  const plots = panels.map(() => document.createElement("div"));
  holder.replaceChildren(
    ...panels.map(({ heading, layout }, at) => {
      const panel = document.createElement("div");
      if (heading) panel.appendChild(document.createElement("h4")).textContent = heading;
      plots[at].style.height = `${layout.height ?? 220}px`;
      panel.append(plots[at]);
      return panel;
    }),
  );
  const width = plots[0]?.clientWidth;
  panels.forEach(({ traces, layout }, at) => {
    const common = {
      width,
      height: 220,
      margin: { l: 10, r: 12, t: 8, b: 26 },
      font: { family: "system-ui, sans-serif", size: 12, color: INK },
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", font: { color: INK } },
    };
    Plotly.newPlot(plots[at], traces, { ...common, ...layout }, { displayModeBar: false });
  });
}
