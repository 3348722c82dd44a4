const root = document.documentElement;
const charts = [...document.querySelectorAll(".chart")];
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const isTouch = matchMedia("(pointer: coarse)").matches; // there a drag must scroll the page
const SHEET_HEIGHT = 1005; // of A4 within its margins, in pixels
const SAVED_WIDTH = 900;

const unescaped = (text) => text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A long name loses its middle, and keeps its end and its marks.
function shortened(label, most) {
  const [, name, marks] = unescaped(label).match(/^(.*?)((?: \((?:part )?proxy\))?(?: \*)?)$/s);
  const letters = [...name], room = Math.max(most - marks.length, 10);
  if (letters.length <= room) return label;
  return escaped(`${letters.slice(0, room - 5).join("")}…${letters.slice(-4).join("")}${marks}`);
}

function figureOf(chart, width, isDark) {
  const themed = (key, value) => (isDark && typeof value == "string" && value[0] == "#" && DARK[value]) || value;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent, themed);
  if (root.classList.contains("paper") || width < 420) layout.font.size = 10;
  const most = Math.floor((0.48 * width) / (0.56 * layout.font.size));
  for (const axis of [layout.xaxis, layout.yaxis]) {
    if (axis.ticktext) axis.ticktext = axis.ticktext.map((label) => shortened(label, most));
  }
  if (data[0]?.type == "heatmap" && width < 420) {
    layout.xaxis.tickfont.size = Math.min(9, Math.floor((0.5 * width) / data[0].z.length));
  }
  return { data, layout: { ...layout, width, dragmode: isTouch ? false : "zoom" } };
}

function draw(chart) {
  const isDark = prefersDark.matches && !root.classList.contains("paper");
  const state = `${chart.clientWidth} ${isDark} ${root.className}`;
  if (!chart.clientWidth || chart.dataset.state == state) return;
  chart.dataset.state = state;
  chart.parentNode.querySelector("[aria-pressed]")?.setAttribute("aria-pressed", false);
  const { data, layout } = figureOf(chart, chart.clientWidth, isDark);
  return Plotly.newPlot(chart, data, layout, { displayModeBar: false, showTips: false });
}

function stackWideTables() {
  const tables = [...document.querySelectorAll("table")];
  for (const table of tables) table.classList.remove("stacked");
  for (const table of tables.filter((one) => one.offsetWidth > one.parentNode.clientWidth + 1)) {
    table.classList.add("stacked");
    for (const cell of table.querySelectorAll("td.n")) {
      cell.dataset.heading = table.rows[0].cells[cell.cellIndex].textContent;
    }
  }
}

// On screen the charts appear one by one, so that the first page need not wait for the last.
let passes = 0;
async function layOut() {
  const pass = ++passes;
  document.body.classList.remove("drawn");
  stackWideTables();
  for (const chart of charts) {
    if (draw(chart) && !root.classList.contains("paper")) await new Promise((go) => setTimeout(go));
    if (pass != passes) return;
  }
  document.body.classList.add("drawn");
}

// Returns a header and rows: one for each date, bar or row of a matrix, or else for each point.
function tableOf({ data, layout }) {
  const labels = layout.yaxis.ticktext;
  if (data[0].type == "heatmap") return [["Bank", ...labels], ...data[0].z.map((row, at) => [labels[at], ...row])];
  if (!labels && layout.xaxis.type != "date") {
    const header = ["Series", "Label", layout.xaxis.title?.text ?? "x", layout.yaxis.title?.text ?? "Value"];
    return [header, ...data.flatMap((t) => t.x.map((x, at) => [t.name, t.hovertext?.[at], x, t.y[at]]))];
  }
  const columns = new Set(), rows = new Map();
  const put = (key, column, value) => {
    columns.add(column);
    rows.set(key, (rows.get(key) ?? new Map()).set(column, value));
  };
  for (const trace of data) {
    const name = trace.name || "Value", reach = trace.error_x;
    (labels ? trace.x : trace.y).forEach((value, at) => {
      if (labels) {
        put(at, name, value);
        if (reach) put(at, `${name}, low`, value - reach.arrayminus[at]);
        if (reach) put(at, `${name}, high`, value + reach.array[at]);
        return;
      }
      const day = trace.x?.[at] ?? new Date(Date.parse(trace.x0) + at * trace.dx).toISOString().slice(0, 10);
      const edge = at < trace.y.length / 2 ? "high" : "low"; // a band is drawn out and back
      put(day, trace.fill ? `${name}, ${edge}` : name, value);
    });
  }
  const keys = labels ? [...rows.keys()] : [...rows.keys()].sort();
  const cells = (key) => [labels ? labels[key] : key, ...[...columns].map((c) => rows.get(key).get(c))];
  return [[labels ? "Label" : "Date", ...columns], ...keys.map(cells)];
}

function csvCell(value) {
  if (typeof value != "string") return value == null ? "" : +value.toPrecision(10);
  // A spreadsheet would run text that starts as a formula does.
  const text = unescaped(value).replace(/^(?=[\t\r]|\s*[=+\-@])/, "'");
  return `"${text.replaceAll('"', '""')}"`;
}

// A picture is light and of one width on any screen, and shows what is zoomed in on.
async function fileOf(chart, format) {
  if (format == "csv") {
    const lines = tableOf(JSON.parse(chart.nextElementSibling.textContent)).map((row) => row.map(csvCell).join(","));
    return URL.createObjectURL(new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" }));
  }
  const figure = figureOf(chart, SAVED_WIDTH, false);
  for (const axis of ["xaxis", "yaxis"]) {
    const { autorange, range } = chart.layout[axis];
    if (!autorange) Object.assign(figure.layout[axis], { autorange: false, range });
  }
  const size = { width: SAVED_WIDTH, height: Math.max(figure.layout.height, 300) };
  return Plotly.toImage(figure, { format, ...size, scale: format == "png" ? 2 : 1 });
}

function addTools(chart) {
  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  const button = (textContent, onclick) => tools.appendChild(Object.assign(document.createElement("button"), { textContent, onclick }));
  if (isTouch) {
    button("Zoom", ({ target }) => {
      target.setAttribute("aria-pressed", !chart.layout.dragmode);
      Plotly.relayout(chart, { dragmode: chart.layout.dragmode ? false : "zoom" });
    });
  }
  button("Reset", () => {
    delete chart.dataset.state;
    draw(chart);
  });
  for (const format of ["svg", "png", "csv"]) {
    button(format.toUpperCase(), async () => {
      const download = `${document.title} ${chart.dataset.name}`.replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase();
      const href = await fileOf(chart, format);
      Object.assign(document.createElement("a"), { href, download: `${download}.${format}` }).click();
    });
  }
  chart.parentNode.append(tools);
}

// Paper has one layout, whatever the window's, and the brief's type shrinks until it fits a sheet.
const brief = document.querySelector(".brief");
addEventListener("beforeprint", () => {
  root.classList.add("paper");
  for (let size = 12; brief?.offsetHeight > SHEET_HEIGHT && size >= 7; size -= 0.25) {
    brief.style.fontSize = `${size}px`;
  }
  layOut();
});
addEventListener("afterprint", () => {
  root.classList.remove("paper");
  brief?.style.removeProperty("font-size");
  layOut();
});
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(layOut, 150);
});
addEventListener("hashchange", layOut);
addEventListener("load", layOut); // only by then is the page that the address names its :target
prefersDark.addEventListener("change", layOut);
charts.forEach(addTools);
