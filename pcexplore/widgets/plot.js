async function loadPlotly(model) {
  const library = await model.widget_manager.get_model(model.get("library").replace("IPY_MODEL_", ""));
  const packed = new Blob([library.get("script")]).stream();
  const source = await new Response(packed.pipeThrough(new DecompressionStream("gzip"))).blob();
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  return (await import(url)).default;
}

// One figure a frame, so that the main plot and the controls never wait for all of them.
const waiting = (globalThis.pcexploreWaiting ??= new Set());

function paintNext() {
  const [paint] = [...waiting].sort((a, b) => b.urgent - a.urgent);
  waiting.delete(paint);
  if (waiting.size) requestAnimationFrame(paintNext);
  paint();
}

function initialize({ model }) {
  globalThis.pcexplorePlotly ??= loadPlotly(model);
}

const CONFIG = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };

function render({ model, el }) {
  const box = document.createElement("div");
  box.setAttribute("role", "img");
  box.setAttribute("aria-label", model.get("label"));
  el.appendChild(box);
  let plotly, listening = false;

  function paint() {
    if (!plotly || !el.clientWidth || !model.get("figure_json")) return;
    const { data, layout } = JSON.parse(model.get("figure_json"));
    if (box.layout && box.layout.width !== el.clientWidth) {
      plotly.purge(box); // or the legend keeps the margin that it needed at the old width
      listening = false;
    }
    layout.width = el.clientWidth;
    layout.height = el.clientHeight;
    layout.font.color = getComputedStyle(el).color;
    // A user's zoom and hidden curves last until the axes themselves change.
    layout.uirevision = JSON.stringify([layout.xaxis, layout.yaxis]);
    // The buttons would cover a heat map's corner cells.
    plotly.react(box, data, layout, { ...CONFIG, displayModeBar: data[0]?.type === "heatmap" ? false : "hover" });
    if (!listening) {
      listening = true;
      box.on("plotly_click", ({ points: [point] }) => {
        if (point.data.type === "heatmap") model.send({ x: point.x, y: point.y });
      });
    }
  }

  paint.urgent = model.get("_dom_classes").includes("pcx-plot-density");

  // Several changes before its turn cost one repaint.
  function request() {
    if (!waiting.size) requestAnimationFrame(paintNext);
    waiting.add(paint);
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
    size.disconnect();
    theme.disconnect();
    model.off("change:figure_json", request);
    plotly?.purge(box);
  };
}

export default { initialize, render };
