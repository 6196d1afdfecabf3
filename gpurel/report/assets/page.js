// What the page does: it ties the map, the details beside it, the search and the tables together.

const MOST_MATCHES = 8;

const data = JSON.parse(byId("data").textContent);
const { names, outage, feeders, benefits, cuts } = data;
const linkCount = data.paths.length;
const isAboutDemand = data.unit !== "terminals";
const isolators = data.segments && new Isolators(data.segments, data.ends);
const tables = {};

// Items are the links, and then the failing nodes and the risks.

function endsOf(link) {
  return data.ends.slice(2 * link, 2 * link + 2);
}

function itemName(item) {
  if (item < linkCount) {
    const ends = endsOf(item).map((node) => names[node]).join(" \u2013 ");
    return data.ids?.[item] ? `${data.ids[item]} (${ends})` : ends;
  }
  const other = data.others[item - linkCount];
  return "node" in other ? `node ${names[other.node]}` : `risk ${other.risk}`;
}

// Beside the map, each item gets a line of its own.
function setName(set) {
  return cuts.items[set].map(itemName).join("\nand ") + (cuts.switched?.[set] ? ", until switched" : "");
}

function placesOf(items) {
  const others = items.filter((item) => item >= linkCount).map((item) => data.others[item - linkCount]);
  return {
    links: [...items.filter((item) => item < linkCount), ...others.flatMap((other) => other.links ?? [])],
    nodes: others.flatMap((other) => other.node ?? []),
  };
}

// The figures of a node, an item and a cut set. The tables and the details share them.

function figuresOf(source, ...wanted) {
  return wanted
    .filter((figure) => figure && source[figure[1]])
    .map(([title, key, text]) => ({ title, text, value: (row) => source[key][row] }))
    .concat((source.own ?? []).map(([title, values]) => ({ title, text: (value) => `${value ?? UNKNOWN}`, value: (row) => values[row] })));
}

const lossUnit = isAboutDemand ? `, ${data.unit}` : "";

const nodeFigures = outage && figuresOf(
  outage,
  ["Out in a year", "probability", timeAYear],
  !outage.isExact && ["At least", "low", timeAYear],
  !outage.isExact && ["At most", "high", timeAYear],
  ["Outages a year", "frequency", number],
  outage.hasRoughFrequencies && ["Fewest outages", "frequency_low", number],
  outage.hasRoughFrequencies && ["Most outages", "frequency_high", number],
  ["Each lasts", "duration", hours],
  ["Probability", "probability", number],
  isAboutDemand && data.unit !== "nodes" && [`Demand${lossUnit}`, "demand", number],
);

const feederFigures = feeders && figuresOf(
  feeders,
  ["SAIDI", "saidi", hours],
  ["SAIFI", "saifi", number],
  ["CAIDI", "caidi", hours],
  [`Demand${lossUnit}`, "demand", number],
  [`Mean loss${lossUnit}`, "lost", number],
);

const itemFigures = benefits && figuresOf(
  benefits,
  [`Benefit${lossUnit}`, "benefit", number],
  !benefits.isExact && ["At least", "low", number],
  !benefits.isExact && ["At most", "high", number],
  ["Share of the loss", "criticality", percent],
  [`Loss while it is out${lossUnit}`, "if_failed", number],
  ["Cost", "cost", number],
  ["Benefit for its cost", "benefit_per_cost", number],
);

const setFigures = cuts && figuresOf(
  cuts,
  isAboutDemand && [`Mean loss${lossUnit}`, "badness", number],
  ["Out in a year", "probability", timeAYear],
  ["Times a year", "frequency", number],
  ["Each lasts", "duration", hours],
  data.unit !== "nodes" && [`Cuts off, ${data.unit}`, "lost", number],
  ["Nodes cut off", "outCount", (count) => count.toLocaleString("en")],
);

// Choosing something fills in the details, and lights it up.

function describe(title, figures, row, ...more) {
  const facts = (figures || []).flatMap(({ title, value, text }) => [element("dt", {}, title), element("dd", {}, text(value(row)))]);
  byId("details").replaceChildren(element("h3", {}, title), element("dl", {}, ...facts), ...more);
}

function hint(text) {
  return element("p", { className: "hint" }, text);
}

function warningsOf(result) {
  const text = "These figures have not converged. Go by the range from \u201cAt least\u201d to \u201cAt most\u201d; a dash is not known.";
  return result && !result.hasConverged ? [element("p", { className: "warning" }, text)] : [];
}

function choose(table, row, lit, moves) {
  for (const [name, each] of Object.entries(tables)) each.mark(name === table ? row : null);
  map.light(lit);
  const nodes = [...(lit.links ?? []).flatMap(endsOf), ...(lit.nodes ?? []), ...(lit.out ?? []), lit.chosen ?? []].flat();
  if (moves && nodes.length) {
    map.show(nodes.slice(0, 5000));
    map.canvas.scrollIntoView({ block: "nearest" });
  }
}

function causesOf(node) {
  const sets = cuts.ofNode[node];
  const within = cuts.maxOrder === null ? "that is likely enough" : `of up to ${counted(cuts.maxOrder, "item")}`;
  if (!sets.length) return [hint(`No cut set ${within} is listed for it.`)];
  const entries = sets.map((set) => {
    const onclick = () => choose("cuts", set, { ...litBy(set), chosen: node }, true);
    const button = element("button", { className: "name", onclick }, setName(set));
    return element("li", {}, button, element("div", { className: "hint" }, `${timeAYear(cuts.probability[set])} a year`));
  });
  return [element("p", {}, "These failures are the likeliest to cut it off:"), element("ol", {}, ...entries)];
}

function litBy(set) {
  return { ...placesOf(cuts.items[set]), out: cuts.out[set] };
}

function chooseNode(node, moves = true) {
  describe(names[node], nodeFigures, node, ...warningsOf(outage), ...(cuts ? causesOf(node) : []));
  const items = cuts ? cuts.ofNode[node].flatMap((set) => cuts.items[set]) : [];
  choose("nodes", node, { ...placesOf(items), chosen: node }, moves);
}

function chooseItem(item, moves = true) {
  const segment = isolators && item < linkCount ? isolators.segmentOf(item) : null;
  describe(itemName(item), itemFigures, item, ...warningsOf(benefits), ...(segment ? aboutSegment(segment) : []));
  choose("items", item, segment ?? placesOf([item]), moves);
}

function aboutSegment({ links, closed, out, lost }) {
  const named = closed.map((end) => `${data.ids?.[end >> 1] ?? itemName(end >> 1)} at ${names[data.ends[end]]}`);
  const amount = isAboutDemand && data.unit !== "nodes" ? ` That is ${number(lost)} ${data.unit}.` : "";
  return [
    `Its segment has ${counted(links.length, "link")}, and ${counted(closed.length, "isolator")} around it${closed.length ? `: ${someOf(named)}` : ""}.`,
    out.length ? `The repair cuts off ${someOf(out.map((node) => names[node]))}.${amount}` : "The repair cuts off nobody.",
  ].map((text) => element("p", {}, text));
}

function someOf(texts, count = texts.length) {
  const shown = texts.slice(0, 12);
  return shown.join(", ") + (count > shown.length ? `, and ${(count - shown.length).toLocaleString("en")} more` : "");
}

function chooseSet(set) {
  const who = someOf(cuts.out[set].map((node) => names[node]), cuts.outCount[set]);
  describe(setName(set), setFigures, set, element("p", {}, `It cuts off ${who}.`));
  choose("cuts", set, litBy(set), true);
}

function chooseNothing() {
  byId("details").replaceChildren(hint("Click a node to see how often it is out and which failures do that, or click a link to see what fixing it would gain."));
  choose(null, null, {}, false);
}

const map = new NetworkMap(byId("map"), data, isolators, (node, link) => {
  if (node !== null) chooseNode(node, false);
  else if (link !== null) chooseItem(link, false);
  else chooseNothing();
});

function colourBy(what) {
  const isOutage = what === "outage";
  const scale = scaleOf(isOutage ? outage.probability : benefits.benefit);
  const ofNodes = isOutage ? outage.probability : [];
  if (!isOutage) data.others.forEach((other, at) => "node" in other && (ofNodes[other.node] = benefits.benefit[linkCount + at]));
  map.colour((node) => scale.shade(ofNodes[node]), (link) => (isOutage ? NO_SHADE : scale.shade(benefits.benefit[link])));
  const ticks = [0, 1 / 3, 2 / 3, 1].map((share) => (isOutage ? timeAYear : number)(scale.at(share)));
  if (scale.isClipped) ticks[0] = `\u2264 ${ticks[0]}`;
  byId("ticks").replaceChildren(...ticks.map((tick) => element("span", {}, tick)));
  const onceZoomed = (marked) => (marked.length > MANY_MARKS ? ", once you zoom in" : "");
  byId("caption").textContent = [
    isOutage ? "The time that each node is out in a year." : `The fall in the loss if a link never fails${lossUnit && `, in ${data.unit}`}.`,
    !(isOutage ? outage : benefits).hasConverged && "The run has not converged, so the colours may be far off, and grey may mean unknown. Click a node or a link for its range.",
    data.marked.source && `Triangles are sources${onceZoomed(data.marked.source)}.`,
    data.marked.terminal && `Squares are terminals${onceZoomed(data.marked.terminal)}.`,
    isolators?.key(),
    "Blue lines are the failures that you chose, or those that cut off the node that you chose.",
    data.isLayout && "The file has no coordinates, so the layout is not a true map.",
  ].filter(Boolean).join(" ");
}

function setUpColours() {
  byId("scale").style.background = `linear-gradient(to right, ${SHADES.join(", ")})`;
  const choices = [...document.getElementsByName("colouring")];
  for (const choice of choices) {
    choice.disabled = !(choice.value === "outage" ? outage : benefits);
    choice.onchange = () => colourBy(choice.value);
  }
  const first = choices.find((choice) => !choice.disabled);
  first.checked = true;
  colourBy(first.value);
}

function setUpSearch() {
  const [search, list] = [byId("search"), byId("matches")];
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const keys = names.map(plain);
  const matches = () => {
    const wanted = plain(search.value.trim());
    const found = wanted ? upTo(names.length).filter((node) => keys[node].includes(wanted)) : [];
    return found.sort((a, b) => keys[a].length - keys[b].length).slice(0, MOST_MATCHES);
  };
  const take = (node) => {
    list.replaceChildren();
    search.focus();
    chooseNode(node);
  };
  search.oninput = () => {
    const buttons = matches().map((node) => element("button", { type: "button", className: "name", onclick: () => take(node) }, names[node]));
    list.replaceChildren(...(buttons.length || !search.value.trim() ? buttons : [hint("No node has that name.")]));
  };
  byId("finder").onsubmit = (event) => {
    event.preventDefault();
    matches().slice(0, 1).forEach(take);
  };
}

function addTable(id, title, nameOf, count, figures, onChoose, isLast) {
  const columns = [{ title, value: nameOf }, ...figures];
  tables[id] = new SortedTable(byId(id), { count, columns, sortedBy: 1, onChoose, isLast });
}

setUpColours();
setUpSearch();
byId("zoom-in").onclick = () => map.zoomBy(1.6);
byId("zoom-out").onclick = () => map.zoomBy(1 / 1.6);
byId("zoom-all").onclick = () => map.showAll();
byId("nodes").append(...warningsOf(outage));
byId("items").append(...warningsOf(benefits));
if (feeders) addTable("feeders", "Feeder", (row) => feeders.names[row], feeders.names.length, feederFigures);
if (outage) addTable("nodes", "Node", (node) => names[node], names.length, nodeFigures, chooseNode, (node) => !outage.demand[node]);
if (benefits) addTable("items", "Item", itemName, benefits.benefit.length, itemFigures, chooseItem);
if (cuts) addTable("cuts", "Cut set", setName, cuts.listed, setFigures, chooseSet);
if (cuts && cuts.listed < cuts.total) {
  byId("cuts").append(hint(`The table has the worst ${cuts.listed.toLocaleString("en")} of ${counted(cuts.total, "set")}.`));
}
chooseNothing();
addEventListener("beforeprint", () => (byId("assumptions").open = true));
