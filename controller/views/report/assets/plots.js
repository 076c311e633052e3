// Names the point under the pointer. svg.py draws the plots, and lists their tips in data-plot.
"use strict";

const TIP_REACH = 40; // pixels
const MAX_TIP_LINES = 5; // for points that lie on one another
const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
const tipRing = Object.assign(document.createElement("div"), { className: "tip-ring", hidden: true });
let pointer = null;
tip.setAttribute("role", "tooltip");
document.body.append(tipRing, tip);

function nearestPoints() {
  const area = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(".plot")?.querySelector(".area");
  if (!area) return [];
  const box = area.getBoundingClientRect();
  const inRows = area.parentElement.classList.contains("rows"); // then anywhere in a row will do
  const points = JSON.parse(area.dataset.plot).map(([across, down, text]) => {
    const [x, y] = [box.left + across * box.width, box.top + down * box.height];
    return { x, y, text, distance: Math.hypot(inRows ? 0 : x - pointer.x, y - pointer.y) };
  });
  const [first] = points.sort((one, other) => one.distance - other.distance);
  if (!first || first.distance > TIP_REACH) return [];
  return points.filter(({ x, y }) => Math.hypot(x - first.x, y - first.y) < 0.5);
}

function showTip() {
  const points = nearestPoints();
  tip.hidden = tipRing.hidden = !points.length;
  if (!points.length) return;
  const lines = points.slice(0, MAX_TIP_LINES).map(({ text }) => text);
  if (points.length > MAX_TIP_LINES) lines.push(`and ${points.length - MAX_TIP_LINES} more`);
  tip.textContent = lines.join("\n");
  const { x, y } = points[0];
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  const above = y - tip.offsetHeight - 12;
  tipRing.style.translate = `${x}px ${y}px`;
  tip.style.translate = `${Math.max(4, Math.min(x - tip.offsetWidth / 2, room))}px ${above > 0 ? above : y + 12}px`;
}

for (const type of ["pointermove", "pointerdown"]) {
  addEventListener(type, ({ clientX: x, clientY: y }) => {
    pointer = { x, y };
    showTip();
  });
}
addEventListener("scroll", showTip);
const drawPlots = showTip; // the live page calls it after each update
