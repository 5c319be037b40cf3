// Each chart turns the reader's view into panels. A view has the chosen model, period and axes, and
// the chosen procedures, each with its `run` on that model and its `statistics` in that period.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const LABELS = new Map(DATA.labels);
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down"];

function summary(statistics, name) {
  const [mean, se, q05, q25, q50, q75, q95] = statistics[name] ?? Array(7).fill(null);
  return { mean, se, q05, q25, q50, q75, q95 };
}

const marker = (procedure, size) => ({
  color: procedure.colour,
  symbol: SYMBOLS[procedure.at % SYMBOLS.length],
  size,
  line: { color: "white", width: 1 },
});

// A point for each procedure, with a bar each way. `places` gives two of [point, lower, upper].
function crosses(view, places, labels, layout = {}) {
  const bars = [];
  const points = view.procedures.map((procedure) => {
    const [x, y] = places(procedure);
    const lines = [x, y].map(
      ([point, lower, upper], at) =>
        `${plain(labels[at])}: ${number(point)}${lower === null ? "" : ` (${number(lower)} to ${number(upper)})`}`,
    );
    const colour = faded(procedure.colour, 0.7);
    bars.push(line([x[1], x[2], null, x[0], x[0]], [y[0], y[0], null, y[1], y[2]], colour, 1.5, { showlegend: false }));
    return {
      x: [x[0]], y: [y[0]], mode: "markers", marker: marker(procedure, 13), cliponaxis: false,
      name: wrapped(procedure.name, 30),
      hoverinfo: "text", hovertext: [plain(procedure.name), ...lines].join("<br>"),
    };
  });
  const legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const axes = { xaxis: axis(labels[0]), yaxis: axis(labels[1]) };
  const height = 380 + 12 * points.length;
  return [{ traces: [...bars, ...points], layout: { height, showlegend: true, legend, ...axes, ...layout } }];
}

function tradeoff(view) {
  const bar = ({ mean, se, q05, q95 }, name) => {
    // In one future a probability is mostly 0 or 1, so its range would say nothing.
    if (view.bars === "futures") return DATA.probabilities.includes(name) ? [mean, null, null] : [mean, q05, q95];
    return se === null ? [mean, null, null] : [mean, mean - 2 * se, mean + 2 * se];
  };
  const places = ({ statistics }) => view.axes.map((name) => bar(summary(statistics, name), name));
  const labels = view.axes.map((name) => LABELS.get(name));
  // Plotly leaves room around markers, but none at the ends of lines.
  const [xaxis, yaxis] = labels.map((label, at) =>
    axis(label, padded(view.procedures.flatMap((each) => places(each)[at]))),
  );
  return crosses(view, places, labels, { xaxis, yaxis });
}

function kobe(view) {
  const places = ({ run }) => run.periods[view.period].kobe.map((q) => [q[2], q[0], q[4]]);
  const most = (at, part) => Math.max(2, ...view.procedures.map((each) => places(each)[at][part]));
  // A few collapses would otherwise squeeze the green quadrant flat.
  const [right, top] = [1.08 * most(0, 2), 1.08 * Math.min(most(1, 2), 1.25 * most(1, 0))];
  const corners = { green: [right, 0], yellow: [0, 0], orange: [right, top], red: [0, top] };
  const shapes = DATA.quadrants.map(([name, colour]) =>
    area({ x0: 1, y0: 1, x1: corners[name][0], y1: corners[name][1] }, faded(colour, 0.35)),
  );
  const labels = ["SSB/SSBmsy", "F/Fmsy"];
  const [xaxis, yaxis] = [right, top].map((end, at) => axis(labels[at], { range: [0, end], showgrid: false }));
  return crosses(view, places, labels, { shapes, xaxis, yaxis });
}

function boxes(view) {
  const names = view.procedures.map((each) => each.name);
  // The F of a few collapses would otherwise squeeze every box into a line.
  const cut = (name) => {
    const most = (part) => Math.max(...view.procedures.map((each) => summary(each.statistics, name)[part]));
    const edge = Math.max(3, 1.5 * most("q50"));
    return name === "mean_f_fmsy" && Math.max(most("q95"), most("mean")) > edge ? { range: [0, edge] } : {};
  };
  return DATA.boxed.map((name) => ({
    heading: LABELS.get(name).replace(/^Mean (?=SSB|F\/)/, ""),
    layout: { height: 45 + rowHeight(names) * names.length, xaxis: axis("", { nticks: 5, ...cut(name) }), yaxis: nameAxis(names) },
    traces: view.procedures.flatMap((procedure, at) => {
      const { mean, q05, q25, q50, q75, q95 } = summary(procedure.statistics, name);
      const hovertext = `${plain(procedure.name)}<br>Average ${number(mean)}, median ${number(q50)}<br>90% from ${number(q05)} to ${number(q95)}`;
      const box = { lowerfence: [q05], q1: [q25], median: [q50], q3: [q75], upperfence: [q95] };
      return [
        { type: "box", orientation: "h", y: [at], ...box, width: 0.6, line: { color: procedure.colour, width: 1.5 }, hoverinfo: "skip" },
        { x: [mean], y: [at], mode: "markers", marker: { color: INK, symbol: "diamond", size: 6 }, hoverinfo: "text", hovertext },
      ];
    }),
  }));
}

function ribbon(course, variable, colour) {
  const { years } = course;
  const [q05, q25, q50, q75, q95] = course[variable].quantiles;
  const hovertext = years.map((year, at) => `${year}: median ${number(q50[at])}<br>90% from ${number(q05[at])} to ${number(q95[at])}`);
  return [
    ...band(years, q05, q95, faded(colour, 0.15)),
    ...band(years, q25, q75, faded(colour, 0.25)),
    ...course[variable].singles.map((single) => line(years, single, faded(colour, 0.6), 0.7)),
    line(years, q50, colour, 2.2, { hoverinfo: "text", hovertext }),
  ];
}

// The future starts from the last year of the past, so that its lines join up.
function joined(past, run, variable) {
  const join = (key) => run[variable][key].map((row, at) => [past[variable][key][at].at(-1), ...row]);
  return { years: [past.years.at(-1), ...run.years], [variable]: { quantiles: join("quantiles"), singles: join("singles") } };
}

const period = (view) => {
  const [first, last] = DATA.periods[view.period];
  return area({ yref: "paper", y0: 0, y1: 1, x0: first - 0.5, x1: last + 0.5 }, "#00000010");
};

const trajectories = (variable, label) => (view) => {
  const { past, lines } = view.model;
  const courses = [past, ...view.procedures.map((each) => each.run)];
  const highest = (row) => Math.max(...courses.flatMap((each) => each[variable].quantiles[row]));
  // A few collapses would otherwise flatten everything else.
  const ceiling = variable === "f_fmsy" ? Math.max(4, Math.min(highest(2), 8)) : Infinity;
  const top = 1.08 * Math.max(Math.min(highest(4), ceiling), ...lines[variable].map(([, y]) => y));
  return view.procedures.map((procedure) => ({
    heading: procedure.name,
    traces: [...ribbon(past, variable, GREY), ...ribbon(joined(past, procedure.run, variable), variable, procedure.colour)],
    layout: {
      xaxis: yearAxis(),
      yaxis: axis(label, { range: [0, top] }),
      shapes: [period(view), ...lines[variable].map(([, y], at) => level(y, at ? "dot" : "dash"))],
      annotations: lines[variable].map(([text, y], at) => levelName(text, y, at ? "top" : "bottom")),
    },
  }));
};

// The years that a procedure was tuned over, and across them any target for the green share.
const aimMarks = (aim) =>
  (aim?.periods ?? []).flatMap(([first, last]) => {
    const [x0, x1] = [first - 0.5, last + 0.5];
    const target = { type: "line", x0, x1, y0: aim.green, y1: aim.green, line: { color: INK, width: 2.5 } };
    return [upright(x0, "dot"), upright(x1, "dot"), ...(aim.green === null ? [] : [target])];
  });

const quadrants = (view) =>
  view.procedures.map(({ name, run, aim }) => ({
    heading: name,
    traces: DATA.quadrants.map(([quadrant, colour], at) => ({
      type: "bar", x: run.years, y: run.quadrants[at], name: quadrant, marker: { color: colour },
    })),
    layout: {
      shapes: aimMarks(aim), barmode: "stack", bargap: 0, hovermode: "x unified", xaxis: yearAxis(),
      yaxis: axis("Share of futures", { range: [0, 1], tickformat: ".0%", hoverformat: ".1%" }),
    },
  }));

// Panels that show the same quantity share its scale, or unlike curves would look alike.
function onCommonScales(panels) {
  const quantity = (panel) => panel.layout.yaxis.title.text;
  for (const panel of panels) {
    const alike = panels.filter((each) => quantity(each) === quantity(panel));
    const values = alike.flatMap((each) => each.traces.flatMap((trace) => trace.y));
    panel.layout.yaxis.range = [0, 1.08 * Math.max(...values) || 1];
  }
  return panels;
}

const rules = (view) =>
  view.procedures.filter((each) => each.rule).map(({ name, colour, rule }) => ({
    heading: name,
    traces: [line(rule.x, rule.y, colour, 2.2, { hoverinfo: "x+y" })],
    layout: { xaxis: axis(rule.x_label), yaxis: axis(rule.y_label) },
  }));

const tuning = (view) =>
  view.procedures.filter((each) => each.tuning).map(({ name, colour, tuning: curve }) => ({
    heading: name,
    traces: [line(curve.value, curve.achieved, colour, 1.5, { mode: "lines+markers", error_y: errors(curve.se, colour), hoverinfo: "x+y" })],
    layout: {
      xaxis: axis(curve.parameter, { nticks: 5 }),
      yaxis: axis(LABELS.get(curve.statistic)),
      shapes: [level(curve.target), upright(curve.chosen, "dot")],
    },
  }));

// A row for each of `rows`, {name, shaded}. `measure(row, procedure, statistic)` gives [mean, se].
function byRows(view, rows, measure) {
  const names = rows.map((each) => each.name);
  const count = view.procedures.length;
  const points = (name) => (procedure, place) => {
    const values = rows.map((row) => measure(row, procedure, name));
    return {
      x: values.map(([mean]) => mean),
      y: names.map((_, at) => at + (0.8 * (place + 0.5)) / count - 0.4),
      error_x: errors(values.map(([, se]) => 2 * se), procedure.colour),
      mode: "markers", marker: marker(procedure, 9), hoverinfo: "text", name: wrapped(procedure.name, 30),
      hovertext: values.map(([mean], at) => `${plain(procedure.name)}<br>${plain(names[at])}: ${number(mean)}`),
    };
  };
  const marks = ({ shaded }, at) => [
    level(at + 0.5, "solid", "#d9dee3"),
    ...(shaded ? [area({ xref: "paper", x0: 0, x1: 1, y0: at - 0.5, y1: at + 0.5 }, "#00000010")] : []),
  ];
  return DATA.compared.map((name) => ({
    heading: LABELS.get(name),
    traces: view.procedures.map(points(name)),
    layout: {
      height: 45 + names.length * Math.max(rowHeight(names), 8 * count),
      xaxis: axis("", { nticks: 4 }), yaxis: nameAxis(names), shapes: rows.flatMap(marks),
    },
  }));
}

function robustness(view) {
  if (DATA.models.length < 2) return [];
  const rows = DATA.models.map((model) => ({ name: model.name, shaded: !model.reference, model }));
  return byRows(view, rows, ({ model }, { at }, name) => {
    const { mean, se } = summary(model.procedures[at].periods[view.period].statistics, name);
    return [mean, se];
  });
}

function factors(view) {
  const levels = view.model.factors[view.factor]?.levels;
  if (!levels) return [];
  return byRows(view, levels, ({ values }, { at }, name) => values[at][view.period][DATA.compared.indexOf(name)]);
}

const estimates = (view) =>
  view.procedures.filter((each) => each.run.estimates).map(({ name, colour, run: { estimates: found } }) => ({
    heading: name,
    traces: [
      line(found.year, found.truth, INK, 1.5, { name: "truth", mode: "lines+markers", hoverinfo: "x+y+name" }),
      line(found.year, found.estimate, colour, 2.2, { name: "estimate", mode: "lines+markers", hoverinfo: "x+y+name" }),
    ],
    layout: { hovermode: "x unified", xaxis: yearAxis(), yaxis: axis(found.label) },
  }));
