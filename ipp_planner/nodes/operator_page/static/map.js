// Draws the site, the field and the robots.

import { placeIn } from "./decoding.js";
import { feed, isStale } from "./feed.js";
import { distance, Viewport } from "./viewport.js";
import { colourOf, fromPage } from "./words.js";

const RED = "#c00000";
const FONT = "800 15px system-ui, sans-serif";
const TRACK_COVER = 0.2; // of the canvas: denser tracks are drawn thinner, so that the field still shows

export class SurveyMap {
  view = "mean";
  draft = []; // the corners of a keep-out being drawn, or the one point being asked about
  onTap = () => {};
  #isDue = false;
  #shown = [];

  constructor(canvas) {
    this.pen = canvas.getContext("2d");
    this.viewport = new Viewport(canvas, () => this.redraw(), (pixel) => this.onTap(this.viewport.toPlace(pixel)));
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  /** Redraws only for news: drawing drains a phone, and holds up a tap. */
  update() {
    const drawn = (robot) => [robot.position, robot.yaw, robot.state, robot.home, robot.visited, isStale(robot)];
    const robots = JSON.stringify(Object.values(feed.robots).map(drawn));
    const shown = [robots, this.view, feed.site, feed.field, feed.terms, feed.tracks, feed.plans];
    if (shown.some((part, index) => part !== this.#shown[index])) this.redraw();
    this.#shown = shown;
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw() {
    const { pen, viewport } = this;
    viewport.measure();
    if (viewport.isFitted) viewport.fit(outline());
    pen.canvas.width = viewport.width * devicePixelRatio;
    pen.canvas.height = viewport.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { lineJoin: "bevel", lineCap: "round", font: FONT, textAlign: "center" });
    this.#drawGround();
    const drawn = fromPage("keep_out").map(([, corners]) => [corners]);
    for (const rings of [...(feed.site?.keep_out ?? []), ...drawn]) this.#drawKeepOut(rings);
    const robots = Object.entries(feed.robots);
    this.#drawTracks(robots);
    for (const [name, robot] of robots) this.#drawPlan(name, robot);
    pen.lineJoin = "round"; // which would be slow for the thousands of corners above
    for (const [, robot] of robots) this.#drawHome(robot.home);
    const visited = robots.flatMap(([, robot]) => robot.visited);
    for (const point of feed.terms?.must_visit ?? []) this.#drawStop(point, visited);
    const placed = robots.filter(([, robot]) => robot.position);
    for (const [name, robot] of placed) this.#drawRobot(name, robot);
    for (const [name, robot] of placed) if (robots.length > 1 || isStale(robot)) this.#drawName(name, robot);
    this.#drawDraft();
    this.#drawScale();
  }

  #drawGround() {
    const { pen } = this;
    const area = feed.site?.area.flat() ?? [];
    pen.save();
    const ground = area.length ? area : feed.site?.map ? [corners(feed.site.map)] : [];
    this.#trace(ground, true);
    pen.fillStyle = "#fff";
    pen.fill("evenodd");
    if (ground.length) pen.clip("evenodd");
    if (feed.field) this.#drawPicture(feed.field[this.view], true);
    if (feed.site?.map) this.#drawPicture(feed.site.map, false);
    pen.restore();
    this.#trace(area, true);
    this.#stroke("#000", 2.5);
  }

  #drawPicture(picture, isSmooth) {
    const { pen } = this;
    const onCanvas = (pixel) => this.viewport.toPixel(placeIn(picture, pixel));
    const [origin, across, up] = [[0, 0], [1, 0], [0, 1]].map(onCanvas);
    pen.save();
    pen.transform(across[0] - origin[0], across[1] - origin[1], up[0] - origin[0], up[1] - origin[1], ...origin);
    pen.imageSmoothingEnabled = isSmooth || distance(origin, across) * devicePixelRatio < 2;
    pen.drawImage(picture.canvas, 0, 0);
    pen.restore();
  }

  #drawTracks(robots) {
    const { viewport } = this;
    const lines = robots.map(([name]) => {
      const track = feed.tracks?.get(name) ?? { line: [], time: -Infinity };
      const later = (feed.trails.get(name) ?? []).filter((point) => point.time > track.time);
      return [...track.line, ...later.map((point) => point.position)];
    });
    const isShown = ([left, top]) => left >= 0 && left <= viewport.width && top >= 0 && top <= viewport.height;
    const shownLeg = (point, index, line) =>
      index && isShown(viewport.toPixel(point)) ? distance(point, line[index - 1]) : 0;
    const pixels = viewport.scale * lines.flatMap((line) => line.map(shownLeg)).reduce((sum, leg) => sum + leg, 0);
    const width = (TRACK_COVER * viewport.width * viewport.height) / pixels;
    lines.forEach((line, index) => {
      this.#trace([line]);
      if (width >= 5) this.#stroke("#fff", 5);
      this.#stroke(colourOf(robots[index][0]), Math.min(width / 2, 2.5));
    });
  }

  #drawPlan(name, { position, state }) {
    const plan = feed.plans?.get(name);
    if (!plan || state === "done") return;
    this.#trace([ahead(plan.line, position)]);
    this.pen.setLineDash([0.1, 8]);
    this.#stroke("#fff", 6);
    this.#stroke(colourOf(name), 3.5);
    this.pen.setLineDash([]);
    for (const site of plan.sites) this.#drawMark(site, [[-6, -6], [6, -6], [6, 6], [-6, 6]], colourOf(name));
  }

  #drawKeepOut(rings) {
    const { pen } = this;
    this.#trace(rings, true);
    pen.fillStyle = "#ffe3e3";
    pen.fill("evenodd");
    pen.fillStyle = this.hatching ??= hatching(pen);
    pen.fill("evenodd");
    this.#stroke(RED, 3);
  }

  #drawHome(home) {
    if (home) this.#drawMark(home, [[0, -12], [12, -1], [8, -1], [8, 9], [-8, 9], [-8, -1], [-12, -1]], "#000");
  }

  #drawStop(point, visited) {
    const isVisited = visited.some((other) => distance(point, other) < 0.01);
    this.#drawMark(point, [[0, -14], [12, 0], [0, 14], [-12, 0]], isVisited ? "#00632b" : "#ffd60a", "#000");
    if (!isVisited) return;
    const [left, top] = this.viewport.toPixel(point);
    this.pen.beginPath();
    for (const [x, y] of [[-5, 0], [-1, 4], [5, -4]]) this.pen.lineTo(left + x, top + y);
    this.#stroke("#fff", 2.5);
  }

  #drawRobot(name, robot) {
    const [cos, sin] = [Math.cos(robot.yaw ?? 0), Math.sin(robot.yaw ?? 0)];
    const arrow = [[17, 0], [-11, 12], [-5, 0], [-11, -12]].map(([x, y]) => [x * cos - y * sin, -x * sin - y * cos]);
    this.#drawMark(robot.position, arrow, isStale(robot) ? "#888" : colourOf(name));
  }

  #drawName(name, robot) {
    const text = isStale(robot) ? `${name}?` : name;
    const [left, top] = this.viewport.toPixel(robot.position);
    const half = this.pen.measureText(text).width / 2 + 4;
    const { width } = this.viewport;
    if (left >= 0 && left <= width) this.#label(text, Math.min(Math.max(left, half), width - half), top - 22);
  }

  #drawDraft() {
    this.#trace([this.draft], true);
    this.pen.fillStyle = `${RED}55`;
    this.pen.fill();
    this.#stroke("#fff", 6);
    this.#stroke(RED, 3);
    for (const corner of this.draft) this.#drawMark(corner, [[-7, -7], [7, -7], [7, 7], [-7, 7]], RED);
  }

  #drawScale() {
    const { pen, viewport } = this;
    const most = 80 / viewport.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most);
    const [right, bottom, length] = [viewport.width - 14, viewport.height - 12, metres * viewport.scale];
    pen.beginPath();
    for (const [x, y] of [[-length, -5], [-length, 0], [0, 0], [0, -5]]) pen.lineTo(right + x, bottom + y);
    this.#stroke("#fff", 6);
    this.#stroke("#000", 2.5);
    this.#label(`${Number(metres.toPrecision(1))} m`, right - length / 2, bottom - 10);
  }

  /** `shape` is in pixels from the place. */
  #drawMark(place, shape, fill, edge = "#fff") {
    const { pen } = this;
    const [left, top] = this.viewport.toPixel(place);
    pen.beginPath();
    for (const [x, y] of shape) pen.lineTo(left + x, top + y);
    pen.closePath();
    this.#stroke(edge, 5);
    pen.fillStyle = fill;
    pen.fill();
  }

  #label(text, left, top) {
    Object.assign(this.pen, { strokeStyle: "#fff", lineWidth: 5, fillStyle: "#000" });
    this.pen.strokeText(text, left, top);
    this.pen.fillText(text, left, top);
  }

  #trace(lines, isClosed = false) {
    const { pen } = this;
    pen.beginPath();
    for (const line of lines) {
      line.forEach((point, index) => pen[index ? "lineTo" : "moveTo"](...this.viewport.toPixel(point)));
      if (isClosed) pen.closePath();
    }
  }

  #stroke(strokeStyle, lineWidth) {
    Object.assign(this.pen, { strokeStyle, lineWidth }).stroke();
  }
}

function corners(picture) {
  const { width, height } = picture.canvas;
  return [[0, 0], [width, 0], [width, height], [0, height]].map((pixel) => placeIn(picture, pixel));
}

/** Points round all that is worth showing. */
function outline() {
  const robots = Object.values(feed.robots).map((robot) => robot.position).filter(Boolean);
  const { area = [], map } = feed.site ?? {};
  return [...robots, ...(area.length ? area.flat(2) : map ? corners(map) : [])];
}

/** A plan begins where the robot was when it was made, so leave out its first leg if the robot has passed that. */
function ahead(line, position) {
  if (!position || line.length < 2) return line;
  const isOnFirstLeg = distance(line[0], position) + distance(position, line[1]) < 1.05 * distance(line[0], line[1]);
  return isOnFirstLeg ? [position, ...line.slice(1)] : line;
}

function hatching(pen) {
  const tile = Object.assign(document.createElement("canvas"), { width: 10, height: 10 }).getContext("2d");
  for (const shift of [-10, 0, 10]) {
    tile.moveTo(shift - 1, 11);
    tile.lineTo(shift + 11, -1);
  }
  Object.assign(tile, { strokeStyle: RED, lineWidth: 1.5 }).stroke();
  return pen.createPattern(tile.canvas, "repeat");
}
