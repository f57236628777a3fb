const USUAL_TEXT_PX = 13; // the page's text size, at which a figure is drawn as it was made
const PHONE = { width: 400, zoom: 0.88 }; // the text is smaller there
const CROWDED = { width: 600, marginPx: 48 }; // the legend then starts over the margin, so that it takes fewer rows
// 3000 pixels wide: 400 to the inch across a printed page.
const PRINT = { width: 750, height: 450, pngScale: 4, textPx: 10, ink: "#222222", paper: "#ffffff" };
const CONFIG = { displayModeBar: false, doubleClick: "reset", typesetMath: false };
const ICONS = {
  save: "M8 2v8M4.5 7 8 10.5 11.5 7M2.5 13.5h11",
  fill: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
};

async function loadPlotly(model) {
  const library = await model.widget_manager.get_model(model.get("library").replace("IPY_MODEL_", ""));
  const packed = new Blob([library.get("script")]).stream();
  const source = await new Response(packed.pipeThrough(new DecompressionStream("gzip"))).blob();
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  return (await import(url)).default;
}

// Only scatter traces are there from the start: see `as_module` in __init__.py.
function loadTraces(plotly, data) {
  for (const { type } of data) {
    const load = type !== "scatter" && plotly.traceModules?.find((load) => load().name === type);
    if (load) plotly.register(load());
  }
}

// The lesser figures are painted one a frame, so that the main plot and the controls never wait for all of them.
const waiting = (globalThis.pcexploreWaiting ??= new Set());

function paintNext() {
  const [paint] = waiting;
  waiting.delete(paint);
  if (waiting.size) requestAnimationFrame(paintNext);
  paint();
}

// The figure, with its text, lines, markers and margins `zoom` times as large.
function figureOf(model, zoom) {
  return JSON.parse(model.get("figure_json"), (key, value) => {
    const sizes = /font$|^marker$/.test(key) ? ["size"] : { line: ["width"], margin: ["l", "r", "t", "b"] }[key];
    for (const size of sizes ?? []) if (typeof value?.[size] === "number") value[size] *= zoom;
    return value;
  });
}

function icon(tag, name, label) {
  const innerHTML = `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${ICONS[name]}"/></svg>`;
  return element(tag, { innerHTML, title: label, ariaLabel: label });
}

// The plot as it is zoomed and with the curves that are switched on, in dark ink on white, over a description.
function image(model, box, plotly, format) {
  const { data, layout } = figureOf(model, 1);
  data.forEach((trace, i) => {
    trace.visible = box.data[i]?.visible;
    if (trace.type === "scatter" && trace.line) trace.line.simplify = false; // or its corners would show in print
  });
  for (const axis of ["xaxis", "yaxis"]) {
    if (layout[axis]?.range) layout[axis].range = box.layout[axis].range;
  }
  const text = model.get("about_markup");
  if (text) {
    const corner = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: 0, yanchor: "top" };
    const place = { ...corner, xshift: PRINT.textPx - layout.margin.l, yshift: -layout.margin.b - PRINT.textPx / 2 };
    (layout.annotations ??= []).push({ text, ...place, align: "left", showarrow: false, font: { size: PRINT.textPx } });
    layout.margin.b += 1.3 * PRINT.textPx * (text.split("<br>").length + 1);
  }
  layout.font.color = PRINT.ink;
  layout.paper_bgcolor = PRINT.paper;
  const size = { width: PRINT.width, height: PRINT.height, scale: format === "png" ? PRINT.pngScale : 1 };
  return plotly.toImage({ data, layout, config: CONFIG }, { format, ...size });
}

function csv(model) {
  return new Promise((resolve) => {
    const receive = (message) => {
      model.off("msg:custom", receive);
      resolve("data:text/csv;charset=utf-8,\ufeff" + encodeURIComponent(message.csv)); // Excel needs the mark
    };
    model.on("msg:custom", receive);
    model.send({ want: "csv" });
  });
}

function saveMenu(model, box) {
  const choices = ["svg", "png", "csv"].map((format) => {
    async function onclick() {
      close();
      const href = await (format === "csv" ? csv(model) : image(model, box, await pcexplorePlotly, format));
      element("a", { href, download: `${model.get("name")}.${format}` }).click();
    }
    return element("button", { textContent: format.toUpperCase(), ariaLabel: `Save as ${format.toUpperCase()}`, onclick });
  });
  const summary = icon("summary", "save", "Save this plot");
  const menu = element("details", {}, summary, element("span", {}, ...choices));
  function close() {
    menu.open = false;
    summary.focus(); // or the focus would be lost with the hidden buttons
  }
  menu.addEventListener("keydown", ({ key }) => key === "Escape" && close());
  menu.addEventListener("focusout", ({ relatedTarget }) => {
    if (relatedTarget && !menu.contains(relatedTarget)) menu.open = false;
  });
  return menu;
}

function initialize({ model }) {
  globalThis.pcexplorePlotly ??= loadPlotly(model);
}

function render({ model, el }) {
  const box = element("div", { role: "img", ariaLabel: model.get("label") });
  const fill = Object.assign(icon("button", "fill", "Full screen"), { onclick: () => toggleScreen(el) });
  const menu = saveMenu(model, box);
  const tools = element("span", { className: "pcx-plot-tools", hidden: true }, menu, fill);
  Object.assign(tools, { role: "group", ariaLabel: `Tools for the ${model.get("name")} plot` });
  el.append(box, tools);
  el.addEventListener("mouseleave", () => (menu.open = false));
  let plotly, timer, listening = false;

  function paint() {
    if (!plotly || !el.clientWidth || !model.get("figure_json")) return;
    const look = getComputedStyle(el);
    const zoom = parseFloat(look.fontSize) / USUAL_TEXT_PX;
    const { data, layout } = figureOf(model, el.clientWidth < PHONE.width * zoom ? zoom * PHONE.zoom : zoom);
    if (el.clientWidth < CROWDED.width * zoom) layout.legend.x = (-CROWDED.marginPx * zoom) / el.clientWidth;
    if (box.layout && box.layout.width !== el.clientWidth) {
      plotly.purge(box); // or the legend keeps the margin that it needed at the old width
      listening = false;
    }
    layout.width = el.clientWidth;
    layout.height = el.clientHeight;
    layout.font.color = look.color;
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
    // A user's zoom and hidden curves last until the axes themselves change.
    layout.uirevision = JSON.stringify([layout.xaxis, layout.yaxis]);
    tools.hidden = false;
    menu.hidden = !data.length;
    loadTraces(plotly, data);
    plotly.react(box, data, layout, CONFIG);
    if (!listening) {
      listening = true;
      box.on("plotly_click", ({ points: [point] }) => {
        if (point.data.type === "heatmap") model.send({ x: point.x, y: point.y });
      });
    }
  }

  // Several changes before its turn cost one repaint. The main plot does not wait for a frame to begin.
  function request() {
    if (model.get("name") === "density") {
      clearTimeout(timer);
      timer = setTimeout(paint);
    } else {
      if (!waiting.size) requestAnimationFrame(paintNext);
      waiting.add(paint);
    }
  }

  const size = new ResizeObserver(request);
  const theme = new MutationObserver(request);
  size.observe(el);
  theme.observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
  model.on("change:figure_json", request);
  globalThis.pcexplorePlotly.then((loaded) => {
    plotly = loaded;
    request();
  });
  return () => {
    clearTimeout(timer);
    size.disconnect();
    theme.disconnect();
    model.off("change:figure_json", request);
    plotly?.purge(box);
  };
}

export default { initialize, render };
