// What a page does in the browser: its address, its watch on the kernel, its glossary, and access by keyboard.

const ADDRESS_DELAY_MS = 250; // after the plot is painted; and Safari refuses over 100 changes of address in 10 s
const ASK_DELAY_MS = 500; // the kernel has the user's own change to answer first
const OFFLINE_MS = 1500; // a shorter break mends itself unseen
const SILENCE_MS = 15000; // reading a large upload can keep the kernel from answering for some seconds
const RETRY_MS = 30; // a widget is drawn before it joins the page
const TIP_MARGIN_PX = 8;
const ENDED = ["restarting", "autorestarting", "terminating", "dead"];

// Keep the page's state in the address, and hand the kernel any address that the user brings.
function keepAddress(model, page, signal) {
  let visiting = 0, timer;

  function visit() {
    visiting += 1;
    page.dataset.arriving = ""; // the numbers on show are still another page's
    model.send({ visit: location.hash.slice(1) });
  }

  function write() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const address = model.get("address");
      if (!visiting) history.replaceState(null, "", location.pathname + location.search + (address && `#${address}`));
    }, ADDRESS_DELAY_MS);
  }

  model.on("change:address", write);
  model.on("msg:custom", ({ visited }) => {
    if (!visited || --visiting) return;
    delete page.dataset.arriving;
    write();
  });
  addEventListener("hashchange", visit, { signal });
  if (location.hash) visit();
}

// Call `show(true)` when the kernel is out of reach, and `show(false)` if it comes back.
function watchKernel(model, page, standalone, show, signal) {
  const kernel = model.widget_manager.kernel;
  let ended = false, offline, silence;

  function answered() {
    clearTimeout(silence);
    silence = undefined;
    if (!ended) show(false);
  }

  function ask() {
    silence ??= setTimeout(show, SILENCE_MS, true);
    model.send({});
  }

  function statusChanged(_, status) {
    ended ||= ENDED.includes(status);
    if (ended) show(true);
  }

  function connectionChanged(_, status) {
    clearTimeout(offline);
    if (status !== "connected") offline = setTimeout(show, OFFLINE_MS, true);
    else if (standalone) ask();
    else answered();
  }

  model.on("msg:custom", answered);
  kernel?.statusChanged.connect(statusChanged);
  kernel?.connectionStatusChanged.connect(connectionChanged);
  signal.addEventListener("abort", () => {
    kernel?.statusChanged.disconnect(statusChanged);
    kernel?.connectionStatusChanged.disconnect(connectionChanged);
  });
  // A kernel can end unannounced. Ask only when the user acts, so that an idle page still counts as idle,
  // and never in a notebook, whose kernel may be busy with another cell.
  if (!standalone) return;
  const askSoon = () => setTimeout(() => silence || ask(), ASK_DELAY_MS);
  for (const type of ["pointerup", "change", "keyup"]) page.addEventListener(type, askSoon, { signal });
}

function lostBanner(standalone) {
  const advice = standalone ? "Reload to carry on." : "Run the cell again.";
  const text = element("span", {}, element("b", {}, "The connection is lost."), ` These numbers no longer follow the controls. ${advice}`);
  const reload = element("button", { className: "jupyter-button pcx-button", onclick: () => location.reload() }, "Reload");
  return element("p", { role: "alert" }, text, ...(standalone ? [reload] : []));
}

// On Binder or JupyterHub, Voilà runs inside a Jupyter server that also has the course.
function linkCourse(page) {
  const [server, notebook] = location.pathname.split("/voila/render/");
  if (notebook === undefined) return;
  const place = page.querySelector(".pcx-course");
  if (!place) return setTimeout(linkCourse, RETRY_MS, page);
  const href = `${server}/lab/tree/${notebook.replace(/[^/]*$/, "0-start-here.ipynb")}`;
  place.replaceChildren(element("a", { href, target: "_blank" }, "open the course"));
}

// The token would let anyone who copied the address use this server. The server has set a cookie in its place.
function forgetToken() {
  const address = new URL(location.href);
  if (!address.searchParams.has("token")) return;
  address.searchParams.delete("token");
  history.replaceState(null, "", address);
}

// One bubble explains whichever glossary term is hovered, focused or tapped.
function explainTerms() {
  const tip = element("div", { className: "pcx-tip", role: "tooltip", hidden: true });
  let current;

  function place() {
    if (!current?.isConnected) return hide();
    const word = current.getBoundingClientRect();
    const { clientWidth, clientHeight } = document.documentElement;
    const left = Math.min(word.left, clientWidth - tip.offsetWidth - TIP_MARGIN_PX);
    const fitsBelow = word.bottom + tip.offsetHeight + TIP_MARGIN_PX < clientHeight;
    tip.style.left = `${Math.max(TIP_MARGIN_PX, left)}px`;
    tip.style.top = `${fitsBelow ? word.bottom + TIP_MARGIN_PX / 2 : word.top - tip.offsetHeight - TIP_MARGIN_PX / 2}px`;
  }

  function hide() {
    current = undefined;
    tip.hidden = true;
  }

  function follow({ target }) {
    current = target.closest?.(".pcx-term");
    if (!current) return hide();
    tip.replaceChildren(element("b", {}, current.dataset.term), current.getAttribute("aria-description"));
    tip.style.fontSize = getComputedStyle(current.closest(".pcx") ?? current).fontSize;
    tip.hidden = false;
    place();
  }

  document.body.append(tip);
  for (const type of ["pointerover", "focusin", "click"]) document.addEventListener(type, follow);
  document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
  document.addEventListener("scroll", place, true);
  // A check box's label is a term too. A mouse has hovered already, so its click is meant for the box.
  document.addEventListener("pointerup", ({ target, pointerType }) => {
    if (pointerType === "mouse") target.closest?.(".pcx-label")?.parentElement.querySelector("[type=checkbox]")?.click();
  });
  return true;
}

// ipywidgets tells a screen reader neither a slider's name and value, nor which toggle button is pressed.
function describeControls(page, signal) {
  const set = (node, name, value) => node.getAttribute(name) === value || node.setAttribute(name, value);
  let timer;

  function describe() {
    timer = undefined;
    for (const slider of page.querySelectorAll(".widget-slider")) {
      const handle = slider.querySelector(".noUi-handle"), readout = slider.querySelector(".widget-readout");
      if (!handle) continue;
      set(handle, "aria-label", slider.querySelector(".widget-label").textContent);
      set(handle, "aria-valuetext", slider.closest(".pcx-dial")?.querySelector("input").value ?? readout.textContent);
      set(readout, "contenteditable", "false"); // typing there would have no effect
    }
    for (const toggle of page.querySelectorAll(".widget-toggle-button")) {
      set(toggle, "aria-pressed", String(toggle.classList.contains("mod-active")));
    }
    for (const news of page.querySelectorAll(".pcx-lesson, .pcx-news")) set(news, "aria-live", "polite");
  }

  const changes = new MutationObserver(() => (timer ??= setTimeout(describe, RETRY_MS)));
  changes.observe(page, { subtree: true, childList: true, attributeFilter: ["aria-valuenow"] });
  signal.addEventListener("abort", () => changes.disconnect());
  describe();
}

// A notebook takes the arrow keys to move between cells. Lumino, which runs its shortcuts, leaves alone a key that is
// pressed on an element with this attribute. It is set for those keys only, so that Ctrl-S still saves.
function keepArrowKeys(page, signal) {
  function claim({ key, target }) {
    if (page.contains(target)) target.toggleAttribute("data-lm-suppress-shortcuts", /^(Arrow|Page|Home|End)/.test(key));
  }

  addEventListener("keydown", claim, { capture: true, signal });
}

function render({ model, el }) {
  const removed = new AbortController();

  function start() {
    const page = el.closest(".pcx");
    if (removed.signal.aborted) return;
    if (!page?.isConnected) return setTimeout(start, RETRY_MS);
    const voila = "voila" in document.body.dataset;
    const standalone = voila && page.classList.contains("pcx-whole");

    function show(lost) {
      if (lost === "lost" in page.dataset) return;
      page.toggleAttribute("data-lost", lost);
      el.replaceChildren(...(lost ? [lostBanner(standalone)] : []));
      for (const part of page.querySelectorAll(".pcx-sidebar, .pcx-strip, .pcx-tour, .pcx-views")) part.inert = lost;
    }

    globalThis.pcexploreTips ??= explainTerms();
    describeControls(page, removed.signal);
    keepArrowKeys(page, removed.signal);
    watchKernel(model, page, standalone, show, removed.signal);
    if (voila) forgetToken();
    if (voila) model.send({ loadingSeconds: performance.now() / 1000 });
    if (standalone) document.querySelector(".pcx-notice")?.remove(); // the rule that hides it slows every repaint
    if (standalone) page.role = "main";
    if (standalone) linkCourse(page);
    if (standalone && page.classList.contains("pcx-linked")) keepAddress(model, page, removed.signal);
  }

  start();
  return () => removed.abort();
}

export default { render };
