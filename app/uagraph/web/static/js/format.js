/** Numbers and times as the browser's locale writes them, and texts cut short. What is unknown is a dash. */

import { h } from "./dom.js";

const UNKNOWN = "–";
/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
];

/**
 * @param {number | null | undefined} value
 * @param {number} decimals At most.
 */
export function number(value, decimals = 2) {
  return value == null ? UNKNOWN : value.toLocaleString(undefined, { maximumFractionDigits: decimals });
}

/**
 * @param {number} amount
 * @param {string} one
 */
export function count(amount, one, many = `${one}s`) {
  return `${number(amount)} ${amount === 1 ? one : many}`;
}

/**
 * @param {string} text
 * @param {number} length At most, with the ellipsis.
 */
export function clipped(text, length) {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/** @param {number | null | undefined} seconds */
export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 60) return `${number(seconds, 1)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
  const minutes = Math.round(seconds / 60);
  return `${number(Math.floor(minutes / 60))} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

/** @param {string | number | null | undefined} time */
export function dateTime(time) {
  if (time == null) return UNKNOWN;
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

/**
 * Such as "3 minutes ago", with the exact time as its title.
 * @param {string | null | undefined} time
 */
export function relativeTime(time) {
  return time ? h("time", { datetime: time, title: dateTime(time), "data-relative": true }, distance(time)) : UNKNOWN;
}

export function updateRelativeTimes() {
  for (const element of document.querySelectorAll("time[data-relative]")) {
    element.textContent = distance(element.getAttribute("datetime") ?? "");
  }
}

/** @param {string} time */
function distance(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const [unit, size] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? ["second", 1];
  return new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(Math.trunc(seconds / size), unit);
}
