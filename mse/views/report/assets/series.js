// The charts of what the procedures saw and did, and the summary's outlook.
"use strict";

// Each procedure's median over the reference set, whatever the reader has chosen below.
function outlook() {
  const { past, lines, procedures } = DATA.models[DATA.reference];
  const panel = (variable, heading) => ({
    heading,
    traces: [
      line(past.years.slice(-20), past[variable].quantiles[2].slice(-20), GREY, 2),
      ...DATA.procedures.map(({ name, colour }, at) => {
        const course = joined(past, procedures[at], variable);
        return line(course.years, course[variable].quantiles[2], colour, 2, { name: wrapped(name, 30), hoverinfo: "x+y+name" });
      }),
    ],
    layout: {
      height: 170, xaxis: yearAxis(), yaxis: axis("", { rangemode: "tozero" }),
      shapes: lines[variable].map(([, y], at) => level(y, at ? "dot" : "dash")),
      annotations: lines[variable].map(([text, y]) => levelName(text.replace("median ", ""), y, "bottom")),
    },
  });
  // The table above is the legend.
  return [panel("ssb", "Typical stock size (below 1 is overfished)"), panel("catch", "Typical catch (t)")];
}

function tacChanges(view) {
  const reach = Math.max(0.05, ...view.procedures.flatMap((each) => each.run.changes.quantiles.flat().map(Math.abs)));
  const end = 1.08 * Math.min(reach, 1.05);
  return view.procedures.map(({ name, colour, run: { changes } }) => {
    const [lowerfence, q1, median, q3, upperfence] = changes.quantiles;
    const tickvals = changes.years.filter((_, at) => at % Math.ceil(changes.years.length / 3) === 0);
    return {
      heading: name,
      traces: [{ type: "box", x: changes.years, lowerfence, q1, median, q3, upperfence, line: { color: colour, width: 1.5 } }],
      layout: {
        xaxis: yearAxis({ tickvals }), shapes: [period(view), level(0, "solid", "#999999")],
        yaxis: axis("Change in TAC", { range: [-end, end], tickformat: "+.0%", hoverformat: "+.1%" }),
      },
    };
  });
}

// A panel for each procedure: `past` gives traces, and `future` a run's years and quantiles.
function throughTime(view, label, past, future, shapes = []) {
  const panels = view.procedures.map(({ name, colour, run }) => ({
    heading: name,
    traces: [...past(), ...ribbon({ years: future(run).years, values: future(run) }, "values", colour)],
    layout: { xaxis: yearAxis(), yaxis: axis(label), shapes: [period(view), ...shapes] },
  }));
  return onCommonScales(panels);
}

function recruitment(view) {
  const { recruits } = view.model;
  if (!recruits) return [];
  const past = () => ribbon({ years: recruits.years, values: recruits }, "values", GREY);
  return throughTime(view, "Recruits / past average", past, (run) => run.recruits, [level(1)]);
}

function indices(view) {
  const real = view.model.indices[view.index];
  if (!real) return [];
  const past = () => [{ x: real.years, y: real.values, mode: "markers", marker: { color: GREY, size: 5 }, hoverinfo: "x+y" }];
  return throughTime(view, real.name, past, (run) => run.indices[view.index]);
}

// By the id of their section.
const CHARTS = {
  tradeoff,
  boxes,
  ssb: trajectories("ssb", "SSB/SSBmsy"),
  pressure: trajectories("f_fmsy", "F/Fmsy"),
  catch: trajectories("catch", "Catch (t)"),
  changes: tacChanges,
  kobe,
  quadrants,
  robustness,
  factors,
  recruitment,
  indices,
  rules: (view) => onCommonScales(rules(view)),
  tuning,
  estimates: (view) => onCommonScales(estimates(view)),
};
