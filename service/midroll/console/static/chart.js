// The audience over time, with its breaks.

import { element } from "./dom.js";
import { compact, moment, plural, timeOfDay } from "./format.js";

const LONGEST_JOIN_SECONDS = 1800;
const LABEL_OVERHANG = 30;
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((n) => [1, 2, 5].map((m) => m * 10 ** n));

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export class AudienceChart {
  #plot;
  #tip = element("div", "tip");
  #breaks = [];
  #range = [0, 1];
  #usual = null;

  constructor(box) {
    const axis = {
      stroke: () => colour("muted"),
      font: `12px ${getComputedStyle(box).fontFamily}`,
      ticks: { show: false },
    };
    const options = {
      width: 300,
      height: 200,
      padding: [10, 10, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { size: 7, fill: () => colour("accent") } },
      scales: {
        x: { range: () => this.#range },
        y: {
          range: (plot, low, high) =>
            uPlot.rangeNum(Math.min(low, this.#usual ?? low), Math.max(high, this.#usual ?? high), 0.1, true),
        },
      },
      series: [
        {},
        {
          stroke: () => colour("accent"),
          width: 1.75,
          // A count with no neighbour has no line to show it.
          points: { show: false, size: 5, fill: () => colour("accent"), filter: loneCounts },
        },
      ],
      axes: [
        {
          ...axis,
          size: 26,
          space: 90,
          grid: { show: false },
          values: timeLabels,
        },
        {
          ...axis,
          size: 52,
          space: 28,
          incrs: WHOLE_STEPS,
          grid: { stroke: () => colour("line"), width: 1 },
          values: (plot, values) => values.map(compact),
        },
      ],
      hooks: {
        drawAxes: [() => this.#eachBreak(drawBand), (plot) => drawUsual(plot, this.#usual)],
        draw: [() => this.#eachBreak(drawDot)],
        setCursor: [(plot) => this.#showTip(plot)],
      },
    };
    this.#plot = new uPlot(options, [[], []], box);
    this.#plot.over.append(this.#tip);
    new ResizeObserver(() => {
      if (box.clientWidth) this.#plot.setSize({ width: box.clientWidth, height: box.clientHeight });
    }).observe(box);
  }

  /** `counts` are {at, viewers, broadcast}, oldest first; `breaks` are {at, length, viewers}. */
  show(counts, breaks, from, to, usual) {
    const data = [[], []];
    const longest = longestJoin(counts);
    counts.forEach(({ at, viewers, broadcast }, place) => {
      const last = counts[place - 1];
      if (last && (at - last.at > longest || broadcast !== last.broadcast)) {
        data[0].push((at + last.at) / 2);
        data[1].push(null);
      }
      data[0].push(at);
      data[1].push(viewers);
    });
    [this.#breaks, this.#range, this.#usual] = [breaks, [from, to], usual];
    this.#plot.setData(data);
  }

  #eachBreak(draw) {
    const plot = this.#plot;
    if (!plot) return;
    const { ctx, bbox } = plot;
    ctx.save();
    for (const { at, length, viewers } of this.#breaks) {
      const [left, right] = [at, Math.min(at + length, this.#range[1])].map((time) =>
        plot.valToPos(time, "x", true),
      );
      const y = viewers == null ? NaN : plot.valToPos(viewers, "y", true);
      draw(ctx, bbox, left, right, y);
    }
    ctx.restore();
  }

  #showTip({ cursor, data, over }) {
    const viewers = data[1][cursor.idx];
    this.#tip.hidden = viewers == null;
    if (viewers == null) return;
    this.#tip.textContent = `${plural(viewers, "viewer")} · ${moment(data[0][cursor.idx])}`;
    const room = over.clientWidth - this.#tip.offsetWidth;
    this.#tip.style.left = `${Math.max(0, Math.min(cursor.left + 8, room))}px`;
  }
}

/** A label that the chart's right edge would cut is left out. */
function timeLabels(plot, times, axis, space, step) {
  const width = plot.bbox.width / devicePixelRatio;
  const fits = (at) => width - plot.valToPos(at, "x") > LABEL_OVERHANG;
  return times.map((at) => (fits(at) ? timeOfDay(at, step < 60) : null));
}

/** Counts much further apart than usual are not joined by a line. */
function longestJoin(counts) {
  const intervals = counts.slice(1).map(({ at }, place) => at - counts[place].at);
  const usual = intervals.sort((a, b) => a - b)[Math.floor(intervals.length / 2)];
  return Math.min(Math.max(5 * usual, 10), LONGEST_JOIN_SECONDS);
}

function loneCounts({ data: [, values] }) {
  const known = (place) => values[place] != null;
  return [...values.keys()].filter((place) => known(place) && !known(place - 1) && !known(place + 1));
}

function drawUsual(plot, viewers) {
  if (viewers == null) return;
  const { ctx, bbox } = plot;
  const y = plot.valToPos(viewers, "y", true);
  ctx.save();
  Object.assign(ctx, { strokeStyle: colour("muted"), lineWidth: devicePixelRatio });
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  ctx.beginPath();
  ctx.moveTo(bbox.left, y);
  ctx.lineTo(bbox.left + bbox.width, y);
  ctx.stroke();
  ctx.restore();
}

function drawBand(ctx, bbox, left, right) {
  ctx.fillStyle = colour("ad-band");
  ctx.fillRect(left, bbox.top, Math.max(right - left, 2 * devicePixelRatio), bbox.height);
}

function drawDot(ctx, bbox, left, right, y) {
  if (!(y >= bbox.top && y <= bbox.top + bbox.height)) return;
  Object.assign(ctx, { fillStyle: colour("ad"), strokeStyle: colour("card") });
  ctx.lineWidth = 1.5 * devicePixelRatio;
  ctx.beginPath();
  ctx.arc(left, y, 5 * devicePixelRatio, 0, 2 * Math.PI);
  ctx.fill();
  ctx.stroke();
}
