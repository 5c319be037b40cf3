// Saving a table as CSV and a chart as PNG, each with what it shows and any mark of simulated data.
"use strict";

const MARK = document.body.dataset.mark;

function download(name, address) {
  Object.assign(document.createElement("a"), { download: name.replace(/[^\p{L}\p{N}.]+/gu, "-"), href: address }).click();
}

function saveButton(label, save) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "save", textContent: label });
  button.addEventListener("click", save);
  return button;
}

// A spreadsheet would run a name that begins like a formula.
const field = (text) => `"${text.trim().replace(/\s+/g, " ").replace(/^(?=[=+\-@].)/, "'").replaceAll('"', '""')}"`;

// A ranked table gives each value in full, with its error in a column of its own.
function csvRow(row, ranked) {
  return [...row.cells].flatMap((cell, at) => {
    const { value, error } = cell.dataset;
    if (!ranked || at === 0) return value ?? field(cell.textContent);
    const name = cell.firstChild.textContent;
    return cell.tagName === "TH" ? [field(name), field(`Standard error of ${name}`)] : [value ?? "", error ?? ""];
  });
}

function saveTable(table) {
  const title = table.dataset.title ?? table.closest("details:not(.more)").querySelector("summary").textContent;
  const rows = [...table.rows].filter((row) => !row.hidden).map((row) => csvRow(row, table.classList.contains("ranked")));
  const text = [...rows, ...(MARK ? [[field(MARK)]] : [])].map((row) => row.join(",")).join("\r\n");
  download(`${title}.csv`, `data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${text}\r\n`)}`);
}

// A section's panels as they lie on the screen, under a title, at twice the screen's resolution.
async function saveChart(section, subject) {
  const holder = section.querySelector(".panels").getBoundingClientRect();
  const heading = section.querySelector("h3").textContent;
  const lines = [heading, subject, MARK].filter(Boolean);
  const [top, width] = [16 + 22 * lines.length, Math.max(holder.width, 520)];
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * (width + 24), height: 2 * (holder.height + top + 12) });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  pen.fillStyle = "white";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  const write = (text, x, y, font, room) => {
    Object.assign(pen, { font: `${font} system-ui, sans-serif`, fillStyle: text === MARK ? "#d1362f" : INK, textBaseline: "top" });
    pen.fillText(text, x, y, room);
  };
  lines.forEach((text, at) => write(text, 12, 10 + 22 * at, at ? "14px" : "bold 17px", width));
  const place = (element) => {
    const box = element.getBoundingClientRect();
    return [12 + box.left - holder.left, top + box.top - holder.top, box.width, box.height];
  };
  for (const each of section.querySelectorAll("h4")) write(each.textContent, ...place(each).slice(0, 2), "bold 14px", place(each)[2]);
  for (const [plot, box] of [...section.querySelectorAll(".js-plotly-plot")].map((each) => [each, place(each)])) {
    const image = new Image();
    image.src = await Plotly.toImage(plot, { format: "svg", width: box[2], height: box[3] });
    await image.decode();
    pen.drawImage(image, ...box);
  }
  download(`${heading}.png`, canvas.toDataURL("image/png"));
}

for (const table of document.querySelectorAll(".wide > table")) {
  table.parentNode.after(saveButton("Save as CSV", () => saveTable(table)));
}
