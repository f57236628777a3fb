// The film's player. It follows scenes.js in one module.

const MARKUP = `
  <div class="pcx-scenes">
    <figure><figcaption>The orbits <span>drag to turn</span></figcaption>
      <canvas role="img" aria-label="The Earth and both orbits"></canvas></figure>
    <figure><figcaption>Each cloud <span>seen from the side</span></figcaption>
      <canvas role="img" aria-label="Each object's cloud of samples about its nominal position, seen from the side"></canvas></figure>
    <figure><figcaption>The pass <span class="pcx-angle"></span></figcaption>
      <canvas role="img" aria-label="Both clouds of samples as they pass each other"></canvas></figure>
  </div>
  <div class="pcx-transport">
    <button class="pcx-play" disabled>Play</button>
    <output aria-live="off" aria-label="Time shown"></output>
    <div class="pcx-track">
      <input type="range" step="any" aria-label="Time from the nominal closest approach" disabled>
      <div class="pcx-marks" aria-hidden="true"></div>
    </div>
    <button class="pcx-fill" aria-label="Full screen" title="Full screen">
      <svg viewBox="0 0 16 16" aria-hidden="true"><path d="M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10"/></svg>
    </button>
  </div>
  <p class="pcx-collisions"></p>`;
const MARK_GAP_EM = 6.4;
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10 };

function unpack(reel) {
  const integers = ({ buffer, byteOffset, byteLength }) => new Int16Array(buffer.slice(byteOffset, byteOffset + byteLength));
  return reel.beats && { ...reel, shapes: integers(reel.shapes), pass: integers(reel.pass) };
}

function moment({ beats }, beat) {
  const frame = Math.max(0, beats.findLastIndex((start) => start <= beat));
  const next = Math.min(frame + 1, beats.length - 1);
  return { beat, frame, next, part: next > frame ? (beat - beats[frame]) / (beats[next] - beats[frame]) : 0 };
}

// Null while the canvas is hidden.
function clearedPen(canvas) {
  const { left, right, top, bottom, width, height } = canvas.getBoundingClientRect();
  if (!width || !height) return null;
  const pixels = (from, to) => Math.round(to * devicePixelRatio) - Math.round(from * devicePixelRatio);
  const sharp = { width: pixels(left, right), height: pixels(top, bottom) };
  if (canvas.width !== sharp.width || canvas.height !== sharp.height) Object.assign(canvas, sharp);
  const { fontSize, fontFamily: family } = getComputedStyle(canvas);
  const [pen, em] = [canvas.getContext("2d"), parseFloat(fontSize)];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width + 1, height + 1);
  return Object.assign(pen, { width, height, em, family, zoom: em / 11, font: `${em}px ${family}`, textBaseline: "middle" });
}

// As many of the labels as have room.
function markSlider(marks, reel) {
  const gap = (MARK_GAP_EM * parseFloat(getComputedStyle(marks).fontSize)) / marks.clientWidth;
  const taken = [];
  marks.replaceChildren();
  for (const [textContent, beat] of reel.marks) {
    const place = beat / reel.beats.at(-1);
    if (taken.some((other) => Math.abs(other - place) < gap)) continue;
    taken.push(place);
    const shift = place === 0 ? 15 : place === 1 ? 85 : 50; // the ends' labels stay under the slider
    const style = `left: ${100 * place}%; transform: translateX(-${shift}%)`;
    marks.append(Object.assign(document.createElement("span"), { textContent, style }));
  }
}

function render({ model, el }) {
  el.classList.add("pcx-film");
  Object.assign(el, { innerHTML: MARKUP, role: "group", ariaLabel: "Film of the encounter" });
  const find = (selector) => el.querySelector(selector);
  const [canvases, slider, play] = [el.querySelectorAll("canvas"), find("input"), find(".pcx-play")];
  let reel, eye, beat = 0, playing = null;

  function paint() {
    if (!reel) return;
    const at = moment(reel, beat);
    [drawOrbits, drawShapes, drawPass].forEach((draw, i) => {
      const pen = clearedPen(canvases[i]);
      if (pen) draw(pen, reel, at, eye);
    });
    slider.value = beat;
    find("output").textContent = slider.ariaValueText = reel.times[at.frame];
  }

  // At rest the film shows a frame, which is true, and never a blend of two.
  function rest(frame) {
    cancelAnimationFrame(playing);
    playing = null;
    play.textContent = "Play";
    beat = reel.beats[Math.max(0, Math.min(frame, reel.beats.length - 1))];
    paint();
  }

  function nearestFrame(to) {
    const { frame, next, part } = moment(reel, to);
    return part < 0.5 ? frame : next;
  }

  function start() {
    const end = reel.beats.at(-1);
    const first = beat === end || beat === reel.beats[reel.climax] ? 0 : beat;
    const began = performance.now();
    play.textContent = "Pause";
    (function advance() {
      beat = first + (performance.now() - began) / reel.beatMs;
      if (beat >= end || !el.clientWidth) return rest(nearestFrame(beat));
      playing = requestAnimationFrame(advance);
      paint();
    })();
  }

  function load() {
    reel = unpack(model.get("reel"));
    if (!reel) return;
    eye = [...reel.eye];
    slider.max = reel.beats.at(-1);
    slider.disabled = play.disabled = false;
    find(".pcx-angle").textContent = `from ${reel.fromAbove ? "above" : "the side"}, ${reel.toScale ? "to scale" : "not to scale"}`;
    find(".pcx-collisions").textContent = reel.collisions;
    markSlider(find(".pcx-marks"), reel);
    rest(reel.climax);
  }

  play.onclick = () => (playing ? rest(nearestFrame(beat)) : start());
  find(".pcx-fill").onclick = () => toggleScreen(el);
  slider.oninput = () => rest(nearestFrame(slider.valueAsNumber));
  slider.onkeydown = (event) => {
    if (!KEY_STEPS[event.key]) return;
    event.preventDefault();
    rest(nearestFrame(beat) + KEY_STEPS[event.key]);
  };
  canvases[0].onpointerdown = (event) => canvases[0].setPointerCapture(event.pointerId);
  canvases[0].onpointermove = ({ buttons, movementX, movementY }) => {
    if (!buttons || !reel) return;
    const radiansAPixel = Math.PI / canvases[0].clientHeight;
    eye[0] -= movementX * radiansAPixel;
    eye[1] = Math.max(-Math.PI / 2, Math.min(eye[1] + movementY * radiansAPixel, Math.PI / 2));
    if (!playing) paint();
  };

  const size = new ResizeObserver(() => {
    if (reel) markSlider(find(".pcx-marks"), reel);
    paint();
  });
  size.observe(el);
  model.on("change:reel", load);
  load();
  return () => {
    cancelAnimationFrame(playing);
    size.disconnect();
    model.off("change:reel", load);
  };
}

export default { render };
