// The film's three pictures. Each draws the reel at a moment: { beat, frame, next, part } lies `part` of the way
// from one frame to the next. A `pen` is a canvas context, with its width, height and text size in CSS pixels.

const NIGHT = { sky: "#0b1424", text: "#c9d4e3", faint: "#aabedc29", guide: "#becde673", hit: "#ffe94d" };
const TURN = 2 * Math.PI;
const FLASH_BEATS = 10;
const MOST_LINKS = 16;
const MOST_OUTLINED = 48;
const FINEST_GRID_PX = 8;

const mix = (from, to, part) => from + (to - from) * part;
const between = (list, at) => mix(list[at.frame], list[at.next], at.part);
const pairBetween = (list, at) => [0, 1].map((i) => mix(list[at.frame][i], list[at.next][i], at.part));
const range = (count, each) => Array.from({ length: count }, (_, i) => each(i));

function lengthText(metres) {
  const [value, unit] = Math.abs(metres) >= 1000 ? [metres / 1000, "km"] : [metres, "m"];
  return `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`.replace("-", "−");
}

// The largest of 1, 2 and 5 times a power of ten that does not exceed `most`.
function roundLength(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((digit) => digit * power <= most * 1.000001);
}

// A null point lifts the pen.
function line(pen, points, colour, width = 1, dashes = []) {
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width * pen.zoom }).setLineDash(dashes);
  pen.stroke();
}

function discs(pen, points, radius, colour) {
  pen.fillStyle = colour;
  for (const [x, y] of points) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, TURN);
    pen.fill();
  }
}

function ring(pen, [x, y], radius, colour, width) {
  const angles = range(33, (i) => (i * TURN) / 32);
  line(pen, angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]), colour, width);
}

function label(pen, text, x, y, textAlign = "left", fillStyle = NIGHT.text) {
  Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
}

// One object's samples, each placed by `place` from coordinates in half views.
function samplesAt(reel, packed, body, at, place) {
  const start = (frame) => (body * reel.beats.length + frame) * 2 * reel.samples;
  const [from, to] = [start(at.frame), start(at.next)];
  const value = (i) => mix(packed[from + i], packed[to + i], at.part) / reel.halfView;
  return range(reel.samples, (i) => place(value(i), value(reel.samples + i)));
}

function drawCloud(pen, points, colour) {
  discs(pen, points, 1.6 * pen.zoom, colour + "b0");
}

function drawHits(pen, reel, points) {
  const hits = reel.hits.map((i) => points[i]);
  const crowded = hits.length > MOST_OUTLINED;
  if (!crowded) discs(pen, hits, 3.4 * pen.zoom, NIGHT.sky);
  discs(pen, hits, (crowded ? 1.6 : 2.4) * pen.zoom, NIGHT.hit);
}

function drawEarth(pen, x, y, radius, project) {
  const air = pen.createRadialGradient(x, y, radius, x, y, 1.1 * radius);
  air.addColorStop(0, "rgba(110, 170, 255, 0.3)");
  air.addColorStop(1, "rgba(110, 170, 255, 0)");
  discs(pen, [[x, y]], 1.1 * radius, air);
  const sunwards = (share) => [x - share * radius, y - share * radius];
  const sea = pen.createRadialGradient(...sunwards(0.4), 0, ...sunwards(0.15), 1.2 * radius);
  sea.addColorStop(0, "#2a5a94");
  sea.addColorStop(1, "#0c1d3a");
  discs(pen, [[x, y]], radius, sea);
  const { cos, sin } = Math;
  const ground = (east, north) => project([cos(north) * cos(east), cos(north) * sin(east), sin(north)]);
  const circle = (point) => range(73, (i) => point((i * TURN) / 72)).map((seen) => (seen.front ? seen.xy : null));
  for (let i = 0; i < 6; i++) line(pen, circle((north) => ground((i * TURN) / 12, north)), NIGHT.faint, 0.8);
  for (let i = -2; i <= 2; i++) line(pen, circle((east) => ground(east, (i * TURN) / 12)), NIGHT.faint, i ? 0.8 : 1.6);
}

// The point `angle` ahead of an object on its orbit, in Earth radii.
function onOrbit(reel, body, at, angle) {
  const advance = reel.advance[body][at.frame] ?? 0;
  const point = (e, θ) => range(3, (i) => e[i] + e[3 + i] * Math.cos(θ) + e[6 + i] * Math.sin(θ));
  const from = point(reel.ellipses[body][at.frame], angle + at.part * advance);
  const to = point(reel.ellipses[body][at.next], angle - (at.next > at.frame) * (1 - at.part) * advance);
  return from.map((value, i) => mix(value, to[i], at.part));
}

function drawOrbits(pen, reel, at, [longitude, latitude]) {
  const [x, y] = [pen.width / 2, pen.height / 2];
  const orbits = [0, 1].map((body) => range(121, (i) => onOrbit(reel, body, at, (-i * TURN) / 120)));
  const radius = (0.94 * Math.min(x, y)) / Math.max(1.1, ...orbits.flat().map((point) => Math.hypot(...point)));
  function project([px, py, pz]) {
    const across = py * Math.cos(longitude) - px * Math.sin(longitude);
    const outwards = px * Math.cos(longitude) + py * Math.sin(longitude);
    const up = pz * Math.cos(latitude) - outwards * Math.sin(latitude);
    const front = outwards * Math.cos(latitude) + pz * Math.sin(latitude) > 0;
    return { xy: [x + radius * across, y - radius * up], front, seen: front || Math.hypot(across, up) > 1 };
  }
  drawEarth(pen, x, y, radius, project);
  const tracks = orbits.map((orbit) => orbit.map(project));
  reel.objects.forEach(([, colour], body) => {
    const visible = tracks[body].map((point) => (point.seen ? point.xy : null));
    line(pen, tracks[body].map((point) => point.xy), colour + "28");
    line(pen, visible, colour + "99", 1.8 - 0.7 * body);
    for (const length of [24, 16, 8]) line(pen, visible.slice(0, length), colour + "70", 4 - 1.8 * body); // a fading trail
  });
  // Where the two meet, the smaller dot lies on the larger.
  reel.objects.forEach(([, colour], body) => {
    const [{ xy, seen }] = tracks[body];
    discs(pen, [xy], 9 * pen.zoom, colour + (seen ? "30" : "10"));
    discs(pen, [xy], (5.5 - 2 * body) * pen.zoom, colour + (seen ? "" : "50"));
  });
}

function drawShape(pen, reel, at, body) {
  const [name, colour] = reel.objects[body];
  const [left, top] = [4.7 * pen.em, (body * pen.height) / 2 + 0.3 * pen.em];
  const [halfWidth, halfHeight] = [(pen.width - left - 0.4 * pen.em) / 2, pen.height / 4 - pen.em];
  const place = (along, up) => [left + halfWidth * (1 + along), top + halfHeight * (1 - up)];
  const [long, tall] = pairBetween(reel.shapeViews[body], at);
  const [xStep, yStep] = [roundLength(0.8 * long), roundLength(0.85 * tall)];
  for (const side of [-1, 0, 1]) {
    const [x, y] = place((side * xStep) / long, (side * yStep) / tall);
    line(pen, [[x, top], [x, top + 2 * halfHeight], null, [left, y], [left + 2 * halfWidth, y]], NIGHT.faint);
    label(pen, side ? lengthText(side * xStep) : "0", x, top + 2 * halfHeight + 0.8 * pen.em, "center");
    label(pen, side ? lengthText(side * yStep) : "0", left - 0.4 * pen.em, y, "right");
  }
  pen.save();
  pen.beginPath();
  pen.rect(left, top, 2 * halfWidth, 2 * halfHeight);
  pen.clip();
  const turn = between(reel.turnRadii[body], at);
  const angles = range(41, (i) => (i / 20 - 1) * (long < turn ? Math.asin(long / turn) : Math.PI));
  const path = angles.map((a) => place((turn * Math.sin(a)) / long, (-2 * turn * Math.sin(a / 2) ** 2) / tall));
  line(pen, path, NIGHT.guide, 1, [4, 4]);
  const points = samplesAt(reel, reel.shapes, body, at, place);
  drawCloud(pen, points, colour);
  drawHits(pen, reel, points);
  pen.restore();
  label(pen, name, left + 0.2 * pen.em, top + 0.5 * pen.em, "left", colour);
}

function drawShapes(pen, reel, at) {
  for (const body of [0, 1]) drawShape(pen, reel, at, body);
}

// Lines every power of ten, each set fading in as it opens out, so that the zoom can be seen.
function drawGrid(pen, origin, pixelsAMetre) {
  const rules = [(x) => [[x, 0], [x, pen.height], null], (y) => [[0, y], [pen.width, y], null]];
  [pen.width, pen.height].forEach((size, axis) => {
    const finest = 10 ** Math.ceil(Math.log10(FINEST_GRID_PX / pixelsAMetre[axis])) * pixelsAMetre[axis];
    for (const step of [finest, 10 * finest]) {
      const places = range(Math.ceil(size / step) + 1, (i) => (origin[axis] % step) + i * step);
      const strength = Math.min(1, (step / FINEST_GRID_PX - 1) / 9);
      line(pen, places.flatMap(rules[axis]), `rgba(170, 190, 220, ${0.12 * strength})`);
    }
  });
}

// A second, upright bar shows that the two scales differ.
function drawScaleBars(pen, pixelsAMetre, both) {
  const [left, bottom] = [0.3 * pen.em, pen.height - 0.5 * pen.em];
  const [long, tall] = [pen.width, pen.height].map((size, axis) => roundLength((0.3 * size) / pixelsAMetre[axis]));
  const [right, top] = [left + long * pixelsAMetre[0], bottom - (both ? tall * pixelsAMetre[1] : 4)];
  line(pen, [[left, top], [left, bottom], [right, bottom], [right, bottom - 4]], NIGHT.text);
  label(pen, lengthText(long), right + 0.4 * pen.em, bottom - 0.3 * pen.em);
  if (both) label(pen, lengthText(tall), left, top - 0.7 * pen.em);
}

function drawCollisions(pen, reel, at, clouds, radius) {
  reel.hits.slice(0, MOST_LINKS).forEach((sample, i) => {
    const age = (at.beat - reel.hitBeats[i]) / FLASH_BEATS;
    if (age < 0) line(pen, [clouds[0][sample], clouds[1][sample]], NIGHT.hit + "30");
    if (age < -1e-6 || age > 1) return;
    pen.globalAlpha = 1 - age;
    ring(pen, clouds[0][sample], Math.max(radius, 6 * pen.zoom) + 16 * pen.zoom * age, NIGHT.hit, 1.3);
    pen.globalAlpha = 1;
  });
}

function drawPass(pen, reel, at) {
  const [x, y] = [pen.width / 2, pen.height / 2];
  const apart = lengthText(between(reel.apart, at)) + " apart";
  if (!reel.near[at.frame] || (at.part && !reel.near[at.next])) {
    pen.font = `300 ${1.9 * pen.em}px ${pen.family}`;
    return label(pen, apart, x, y, "center");
  }
  const half = reel.toScale ? [Math.min(x, y), Math.min(x, y)] : [x, y];
  const place = (along, across) => [x + half[0] * along, y - half[1] * across];
  const view = pairBetween(reel.passViews, at);
  const pixelsAMetre = [half[0] / view[0], half[1] / view[1]];
  const [along, across] = pairBetween(reel.path, at).map((value) => value / 2);
  const placeMetres = ([a, b]) => place((a - along) / view[0], (b - across) / view[1]);
  drawGrid(pen, placeMetres([0, 0]), pixelsAMetre);
  // Far points are left out: a dashed line of a million pixels is slow to draw.
  const inReach = (point, frame) => reel.near[frame] && frame >= reel.pathFrom && Math.hypot(...point) < 8 * Math.max(...view);
  line(pen, reel.path.map((point, frame) => (inReach(point, frame) ? placeMetres(point) : null)), NIGHT.guide, 1, [4, 4]);
  const clouds = [0, 1].map((body) => samplesAt(reel, reel.pass, body, at, place));
  for (const body of [1, 0]) drawCloud(pen, clouds[body], reel.objects[body][1]);
  for (const points of clouds) drawHits(pen, reel, points);
  drawCollisions(pen, reel, at, clouds, reel.radius * Math.min(...pixelsAMetre));
  drawScaleBars(pen, pixelsAMetre, !reel.toScale);
  label(pen, `Centres ${apart}`, pen.width - 0.3 * pen.em, 0.8 * pen.em, "right");
}
