// The network on a canvas that pans and zooms. Things of one colour are drawn together, and only
// what is in view, so that ten thousand nodes still move smoothly.

// From light to dark, so that they read with any colour vision and in grey.
const SHADES = ["#f6d746", "#fca50a", "#f37819", "#dd513a", "#bc3754", "#932667", "#6a176e", "#420a68", "#160b39"];
const FAINT = "#b9bec6";
const MARK = "#0072b2";
const DECADES = 6; // the most that a scale spans
const NO_SHADE = -1;
const KEY_STEP = 60; // pixels
const REACH = 14; // pixels, within which a click finds something
const MANY_DOTS = 3000; // with more in view they are squares, which are drawn sooner
const MANY_MARKS = 300; // with more in view, sources and terminals are not marked
const FEW_DOTS = 60; // with no more in view they get their names

// Gives each value a shade by its logarithm.
function scaleOf(values) {
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const top = logs.reduce((a, b) => Math.max(a, b), logs.length ? -Infinity : 0);
  const least = logs.reduce((a, b) => Math.min(a, b), top);
  const bottom = Math.min(Math.max(least, top - DECADES), top - 1);
  const shade = (value) => {
    if (!(value > 0)) return NO_SHADE;
    const share = Math.max((Math.log10(value) - bottom) / (top - bottom), 0);
    return Math.min(Math.floor(share * SHADES.length), SHADES.length - 1);
  };
  return { shade, isClipped: least < bottom, at: (share) => 10 ** (bottom + share * (top - bottom)) };
}

// Returns the positions that have each shade, with those that have none first.
function byShade(count, shadeOf) {
  const groups = upTo(SHADES.length + 1).map(() => []);
  for (let at = 0; at < count; at++) groups[shadeOf(at) + 1].push(at);
  return groups;
}

class NetworkMap {
  constructor(canvas, drawing, isolators, onPick) {
    Object.assign(this, { canvas, drawing, isolators, onPick, pen: canvas.getContext("2d") });
    this.nodeCount = drawing.points.length / 2;
    this.light({});
    this.colour(() => NO_SHADE, () => NO_SHADE);
    this.resize();
    new ResizeObserver(() => this.resize()).observe(canvas);
    this.listenToPointers();
    this.listenToKeys();
  }

  colour(ofNode, ofLink) {
    this.nodeGroups = byShade(this.nodeCount, ofNode);
    this.linkGroups = byShade(this.drawing.paths.length, ofLink);
    this.redraw();
  }

  // Lights up failing links and nodes, the isolators and the nodes that they cut off, and the chosen node.
  light({ links = [], nodes = [], closed = [], out = [], chosen = null }) {
    this.lit = { links, nodes, closed, out, chosen };
    this.redraw();
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || matchMedia("print").matches || (width === this.width && height === this.height)) return;
    const [across, up] = this.drawing.size;
    const wasWhole = this.zoom === this.wholeZoom;
    Object.assign(this, { width, height });
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.wholeZoom = Math.min((width - 70) / (across || 1), (height - 50) / (up || 1));
    if (wasWhole) this.showAll();
    this.draw();
  }

  showAll() {
    this.moveTo(this.drawing.size[0] / 2, this.drawing.size[1] / 2, this.wholeZoom);
  }

  // Brings these nodes into view, with some of their surroundings.
  show(nodes) {
    const [xs, ys] = [0, 1].map((axis) => nodes.map((node) => this.drawing.points[2 * node + axis]));
    const [left, right, low, high] = [xs, ys].flatMap((all) => [Math.min(...all), Math.max(...all)]);
    const fitting = 0.6 * Math.min(this.width / (right - left), this.height / (high - low));
    const zoom = Math.min(fitting, this.wholeZoom * Math.sqrt(this.nodeCount / 80));
    if (zoom <= this.wholeZoom) this.showAll();
    else this.moveTo((left + right) / 2, (low + high) / 2, zoom);
  }

  moveTo(x, y, zoom) {
    Object.assign(this, { x, y, zoom });
    this.redraw();
  }

  pan(right, down) {
    this.moveTo(this.x - right / this.zoom, this.y + down / this.zoom, this.zoom);
  }

  // The point under (left, top) stays where it is.
  zoomBy(factor, left = this.width / 2, top = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, this.wholeZoom / 2), this.wholeZoom * 2000);
    const change = 1 / this.zoom - 1 / zoom;
    this.moveTo(this.x + (left - this.width / 2) * change, this.y - (top - this.height / 2) * change, zoom);
  }

  left(x) {
    return (x - this.x) * this.zoom + this.width / 2;
  }

  top(y) {
    return (this.y - y) * this.zoom + this.height / 2;
  }

  placeOf(node) {
    return [this.left(this.drawing.points[2 * node]), this.top(this.drawing.points[2 * node + 1])];
  }

  isInView(node) {
    const [left, top] = this.placeOf(node);
    return left > -9 && left < this.width + 9 && top > -9 && top < this.height + 9;
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { pen, lit } = this;
    this.frame = 0;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    const inView = this.nodeGroups.map((nodes) => nodes.filter((node) => this.isInView(node)));
    const count = inView.reduce((sum, nodes) => sum + nodes.length, 0);
    const size = Math.min(Math.max(Math.sqrt((this.width * this.height) / (count + 1)) / 45, 0.33), 1.1);
    const isCrowded = count > MANY_DOTS;
    const weight = (group) => (group / SHADES.length) ** 2;
    this.linkGroups.forEach((links, group) => {
      const width = group ? size * (1.8 + 4 * weight(group)) : Math.min(1.4 * size, 1);
      this.strokeLinks(links, SHADES[group - 1] ?? FAINT, isCrowded && group < 7 ? Math.min(width, 1) : width);
    });
    this.strokeLinks(lit.links, MARK, 7);
    this.strokeLinks(lit.links, "#fff", 1.5);
    inView.forEach((nodes, group) => {
      const radius = size * (group ? 4 + 3.5 * weight(group) : 2.2);
      this.fillNodes(nodes, SHADES[group - 1] ?? "#8a919b", radius, isCrowded);
    });
    this.markRoles(size);
    const symbols = this.isolators?.draw(this, lit.closed) ?? [];
    this.ringNodes(lit.out, 8 * size + 1, 1.5, MARK);
    this.ringNodes(lit.nodes, 8 * size + 3, 5, MARK);
    const chosen = lit.chosen === null ? [] : [lit.chosen];
    this.ringNodes(chosen, 8 * size + 6, 2.5, "#000");
    this.nameNodes([...new Set([...chosen, ...(count <= FEW_DOTS ? inView.flat().reverse() : [])])], 8 * size + 2, symbols);
  }

  strokeLinks(links, colour, width) {
    const { pen } = this;
    pen.beginPath();
    for (const link of links) {
      const path = this.drawing.paths[link];
      for (let at = 2; at < path.length; at += 2) {
        const [x0, y0, x1, y1] = [this.left(path[at - 2]), this.top(path[at - 1]), this.left(path[at]), this.top(path[at + 1])];
        if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > this.width) continue;
        if (Math.max(y0, y1) < 0 || Math.min(y0, y1) > this.height) continue;
        pen.moveTo(x0, y0);
        pen.lineTo(x1, y1);
      }
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  fillNodes(nodes, colour, radius, asSquares) {
    this.pen.fillStyle = colour;
    for (const node of nodes) {
      const [left, top] = this.placeOf(node);
      if (asSquares) {
        this.pen.fillRect(left - 0.8 * radius, top - 0.8 * radius, 1.6 * radius, 1.6 * radius);
      } else {
        this.pen.beginPath();
        this.pen.arc(left, top, radius, 0, 2 * Math.PI);
        this.pen.fill();
      }
    }
  }

  ringNodes(nodes, radius, width, colour) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    for (const node of nodes) {
      this.pen.beginPath();
      this.pen.arc(...this.placeOf(node), radius, 0, 2 * Math.PI);
      this.pen.stroke();
    }
  }

  // Sources are triangles, and terminals squares.
  markRoles(size) {
    const corners = { source: [[0, -1.1], [1, 0.7], [-1, 0.7]], terminal: [[-0.8, -0.8], [0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]] };
    for (const [role, all] of Object.entries(this.drawing.marked)) {
      const nodes = all.filter((node) => this.isInView(node));
      if (nodes.length > MANY_MARKS) continue;
      const radius = nodes.length > 100 ? 7 * size : Math.max(9 * size, 7);
      this.pen.beginPath();
      for (const node of nodes) {
        const [left, top] = this.placeOf(node);
        const outline = corners[role].map(([x, y]) => [left + radius * x, top + radius * y]);
        this.pen.moveTo(...outline.at(-1));
        for (const corner of outline) this.pen.lineTo(...corner);
      }
      Object.assign(this.pen, { strokeStyle: MARK, lineWidth: nodes.length > 100 ? 0.7 : 2 }).stroke();
    }
  }

  // A name goes on the first side of its node where it covers no other name, node or symbol.
  nameNodes(nodes, gap, symbols) {
    const { pen } = this;
    const taken = [...nodes.map((node) => this.placeOf(node)), ...symbols].map(([x, y]) => [x - 5, y - 5, 10, 10]);
    const isFree = ([left, top, width, height]) =>
      left > 0 && left + width < this.width &&
      !taken.some(([l, t, w, h]) => left < l + w && l < left + width && top < t + h && t < top + height);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "top", fillStyle: "#1c2430", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    for (const node of nodes) {
      const name = this.drawing.names[node].slice(0, 28);
      const [x, y] = this.placeOf(node);
      const width = pen.measureText(name).width;
      const away = node === this.lit.chosen ? gap + 8 : gap;
      const sides = [[x + away, y - 6], [x - width / 2, y - away - 11], [x - width / 2, y + away], [x - away - width, y - 6]];
      const box = sides.map((corner) => [...corner, width, 12]).find(isFree);
      if (!box) continue;
      taken.push(box);
      pen.strokeText(name, box[0], box[1]);
      pen.fillText(name, box[0], box[1]);
    }
  }

  // A node within reach comes before a link.
  pick(left, top) {
    const nearest = (count, distanceOf) => {
      let [best, least] = [null, REACH];
      for (let at = 0; at < count; at++) {
        const distance = distanceOf(at);
        if (distance < least) [best, least] = [at, distance];
      }
      return best;
    };
    const node = nearest(this.nodeCount, (at) => Math.hypot(this.placeOf(at)[0] - left, this.placeOf(at)[1] - top));
    const link = nearest(this.drawing.paths.length, (at) => 2 * this.distanceToLink(at, left, top));
    this.onPick(node, link);
  }

  distanceToLink(link, left, top) {
    const path = this.drawing.paths[link];
    let least = Infinity;
    for (let at = 2; at < path.length; at += 2) {
      const [x, y] = [this.left(path[at - 2]) - left, this.top(path[at - 1]) - top];
      const [dx, dy] = [this.left(path[at]) - left - x, this.top(path[at + 1]) - top - y];
      const along = Math.min(Math.max(-(x * dx + y * dy) / (dx * dx + dy * dy || 1), 0), 1);
      least = Math.min(least, Math.hypot(x + along * dx, y + along * dy));
    }
    return least;
  }

  listenToPointers() {
    const { canvas } = this;
    const down = new Map();
    let dragged = 0;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      dragged = down.size ? Infinity : 0;
      down.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    canvas.addEventListener("pointermove", (event) => {
      const before = down.get(event.pointerId);
      if (!before) return;
      const now = [event.offsetX, event.offsetY];
      const other = [...down.values()].find((place) => place !== before);
      const from = (origin, place) => Math.hypot(place[0] - origin[0], place[1] - origin[1]);
      dragged += from(before, now);
      down.set(event.pointerId, now);
      if (other) this.zoomBy(from(other, now) / (from(other, before) || 1), ...other);
      else this.pan(now[0] - before[0], now[1] - before[1]);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (down.delete(event.pointerId) && dragged < 5) this.pick(event.offsetX, event.offsetY);
    });
    canvas.addEventListener("pointercancel", (event) => down.delete(event.pointerId));
    const onWheel = (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  listenToKeys() {
    const actions = {
      ArrowLeft: () => this.pan(KEY_STEP, 0),
      ArrowRight: () => this.pan(-KEY_STEP, 0),
      ArrowUp: () => this.pan(0, KEY_STEP),
      ArrowDown: () => this.pan(0, -KEY_STEP),
      "+": () => this.zoomBy(1.5),
      "=": () => this.zoomBy(1.5),
      "-": () => this.zoomBy(1 / 1.5),
      0: () => this.showAll(),
    };
    this.canvas.addEventListener("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}
