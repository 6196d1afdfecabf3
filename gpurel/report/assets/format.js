"use strict";
// Numbers as people read them, and elements whose text is never taken for markup.

const HOURS_A_YEAR = 8760;
const UNKNOWN = "\u2013";

function number(value) {
  if (value === null) return UNKNOWN;
  const rounded = Number(value.toPrecision(3));
  if (rounded !== 0 && Math.abs(rounded) < 1e-4) return rounded.toExponential();
  return rounded.toLocaleString("en", { maximumSignificantDigits: 3 });
}

function percent(share) {
  return share === null ? UNKNOWN : `${number(100 * share)}%`;
}

function hours(value) {
  if (value === null) return UNKNOWN;
  if (value >= 1 || value === 0) return `${number(value)} h`;
  return value >= 1 / 60 ? `${number(60 * value)} min` : `${number(3600 * value)} s`;
}

function timeAYear(probability) {
  return hours(probability === null ? null : HOURS_A_YEAR * probability);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function byId(id) {
  return document.getElementById(id);
}

function upTo(count) {
  return Array.from({ length: count }, (_, at) => at);
}
