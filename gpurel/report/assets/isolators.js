// Valves, switches and breakers: the segments that they bound, and their symbols on the map.
// An isolator goes by its end, which is twice its link plus the side.

const INK = "#1c2430";
const FROM_NODE = 26; // pixels

class Isolators {
  constructor(segments, ends) {
    Object.assign(this, { segments, ends, ties: new Set(segments.ties) });
    this.kinds = new Map(segments.isolators.map((end, at) => [end, segments.kinds[at]]));
  }

  segmentOf(link) {
    const { ofLink, ofNode, order, spans, scattered, lost, isolators } = this.segments;
    const own = ofLink[link];
    return {
      links: upTo(ofLink.length).filter((other) => ofLink[other] === own),
      closed: isolators.filter((end) => (ofLink[end >> 1] === own) !== (ofNode[this.ends[end]] === own)),
      out: scattered[own]?.map((place) => order[place]) ?? order.slice(...spans[own]),
      lost: lost[own],
    };
  }

  // Returns where the symbols are, so that no name covers them.
  draw(map, closed) {
    const inView = this.segments.isolators.filter((end) => map.isInView(this.ends[end]));
    const shown = inView.length > MANY_MARKS ? [] : inView.filter((end) => !this.ties.has(end));
    const size = inView.length > 100 ? 3.5 : 5.5;
    return [
      ...shown.map((end) => this.drawOne(map, end, size, INK)),
      ...[...this.ties].map((end) => this.drawOne(map, end, 6, INK)),
      ...closed.map((end) => this.drawOne(map, end, 7, "#d00000")),
    ];
  }

  // Its symbol is drawn in a frame whose x runs along the link.
  drawOne(map, end, size, colour) {
    const { pen } = map;
    const [x, y, angle] = this.placeOf(map, end);
    const isOpen = this.ties.has(end);
    const outline = {
      valve: [[-1, -0.8], [1, 0.8], [1, -0.8], [-1, 0.8]],
      switch: [[-0.25, -1], [0.25, -1], [0.25, 1], [-0.25, 1]],
      breaker: [[-0.8, -0.8], [0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]],
      fuse: [[-1, 0], [0, -0.8], [1, 0], [0, 0.8]],
    }[this.kinds.get(end)];
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    pen.beginPath();
    if (isOpen) pen.arc(0, 0, size, 0, 2 * Math.PI);
    else for (const [along, across] of outline) pen.lineTo(size * along, size * across);
    pen.closePath();
    Object.assign(pen, { fillStyle: isOpen ? "#fff" : colour, strokeStyle: colour, lineWidth: 1.5 }).fill();
    if (isOpen) pen.stroke();
    pen.restore();
    return [x, y];
  }

  // It sits a little way along its link, so that those around one node do not cover each other.
  placeOf(map, end) {
    const path = map.drawing.paths[end >> 1];
    const points = upTo(path.length / 2).map((at) => [map.left(path[2 * at]), map.top(path[2 * at + 1])]);
    if (end % 2) points.reverse();
    const steps = points.slice(1).map(([x, y], at) => [x - points[at][0], y - points[at][1]]);
    const lengths = steps.map((step) => Math.hypot(...step));
    let left = Math.min(FROM_NODE, 0.35 * lengths.reduce((a, b) => a + b));
    let at = 0;
    while (left > lengths[at]) left -= lengths[at++];
    const [[x, y], [dx, dy], share] = [points[at], steps[at], left / (lengths[at] || 1)];
    return [x + share * dx, y + share * dy, Math.atan2(dy, dx)];
  }

  key() {
    const symbols = { valve: "bow ties are valves", switch: "bars are switches", breaker: "black squares are breakers", fuse: "diamonds are fuses" };
    const kinds = new Set(this.segments.isolators.filter((end) => !this.ties.has(end)).map((end) => this.kinds.get(end)));
    const parts = Object.keys(symbols).filter((kind) => kinds.has(kind)).map((kind) => symbols[kind]);
    if (this.ties.size) parts.push("hollow circles are open ties");
    const later = this.kinds.size > MANY_MARKS ? " Zoom in to see them all." : "";
    return parts.length ? `On the links, ${new Intl.ListFormat("en").format(parts)}.${later} Those around a chosen link turn red.` : "";
  }
}
