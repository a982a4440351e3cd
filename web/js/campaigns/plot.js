// A campaign's curves as an SVG that needs no style sheet, so that the export is the same picture.

import {svg} from '../dom.js';
import * as format from '../format.js';
import {decades} from '../scale.js';
import {seriesName} from '../theme.js';

const MARGIN = {left: 58, right: 16, top: 12};
const AXIS_HEIGHT = 46;
const LINE_HEIGHT = 19;
const MARKERS = [
  'M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0', 'M-3.6-3.6h7.2v7.2h-7.2z', 'M0-5L5 0L0 5L-5 0z',
  'M0-5L4.6 3.5H-4.6z', 'M-5 0L3.5-4.6V4.6z',
];

/** @typedef {(name: string) => string} Palette */
/**
 * @typedef {object} Frame
 * @property {(value: Json) => number} x
 * @property {(rate: number | null) => number} y
 * @property {Palette} paint
 */

/** @param {Json} value */
export const valueText = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

/** @param {string} setting */
export function axisTitle(setting) {
  const key = setting.split('.').at(-1) ?? '';
  return format.label(key) + (format.unitOf(key) ? ` (${format.unitOf(key)})` : '');
}

/** @param {number} min @param {number} max @param {number} most */
function roundTicks(min, max, most) {
  const rough = (max - min) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((multiple) => unit * multiple >= rough) ?? 10);
  const first = Math.ceil(min / step - 1e-9);
  return Array.from({length: Math.floor(max / step + 1e-9) - first + 1},
    (_, index) => (first + index) * step);
}

/**
 * Numbers lie where they belong; other values are spaced evenly.
 * @param {Json[]} values @param {number} left @param {number} right
 */
function horizontal(values, left, right) {
  const names = [...new Set(values.map(valueText))];
  if (names.length < 2 || values.some((value) => typeof value !== 'number')) {
    const x = (/** @type {Json} */ value) => (
      left + (right - left) * (names.indexOf(valueText(value)) + 0.5) / names.length);
    return {x, ticks: names.map((name) => ({at: x(name), text: name.slice(0, 24)}))};
  }
  const [min, max] = [Math.min(...values), Math.max(...values)];
  const x = (/** @type {number} */ value) => (
    left + 16 + (right - left - 32) * (value - min) / (max - min));
  const ticks = roundTicks(min, max, Math.min(7, (right - left) / 64)).map((value) => (
    {at: x(value), text: Math.abs(value) < 1e4 ? format.significant(value, 6) :
      format.prefixed(value, '', 6)}));
  return {x, ticks};
}

/** @param {{min: number, max: number}} range @param {Frame} frame @param {number} right */
function decadeLines({min, max}, {y, paint}, right) {
  const rule = (/** @type {number} */ rate, /** @type {string} */ stroke) => (
    svg('line', {x1: MARGIN.left, x2: right, y1: y(rate), y2: y(rate), stroke}));
  const parts = [];
  for (let power = min; power <= max; power++) {
    const minor = power < max && max - min <= 7 ? [2, 3, 4, 5, 6, 7, 8, 9] : [];
    parts.push(
      ...minor.map((multiple) => rule(multiple * 10 ** power, paint('grid'))),
      rule(10 ** power, paint('line')),
      svg('text', {x: MARGIN.left - 7, y: y(10 ** power) + 4, 'text-anchor': 'end'},
        '10', svg('tspan', {dy: -5, 'font-size': 9}, format.fixed(power, 0))));
  }
  return parts;
}

/** @param {CampaignPoint} point @param {Frame} frame @param {string} marker */
function drawPoint(point, {x, y, paint}, marker) {
  const top = y(point.ber_high);
  const bound = format.isBound(point);
  const hollow = point.state !== 'done' || Boolean(point.flags?.length);
  return svg('g', {
    transform: `translate(${x(point.value)} 0)`, class: `point ${point.state}`,
    opacity: point.state === 'done' ? null : 0.5,
  },
  svg('title', {}, `${point.series} at ${valueText(point.value)}: ${format.ber(point)} ` +
      `(${format.interval(point)})`),
  svg('path', {fill: 'none', d: bound ? `M-5 ${top}h10m-5 0v14m-4-5l4 5l4-5` :
    `M-4 ${top}h8m-4 0V${y(point.ber_low)}${point.ber_low ? 'm-4 0h8' : ''}`}),
  !bound && svg('path', {
    d: marker, transform: `translate(0 ${y(point.ber)})`, fill: hollow ? paint('panel') : null,
  }));
}

/** @param {CampaignPoint[]} points @param {number} index @param {Frame} frame */
function drawSeries(points, index, frame) {
  const colour = frame.paint(seriesName(index + 1));
  /** @param {(point: CampaignPoint) => number | null | undefined} rateOf */
  const path = (rateOf) => points.filter(rateOf)
    .map((point) => [frame.x(point.value), frame.y(rateOf(point) ?? 0)])
    .sort(([a], [b]) => a - b).join(' ');
  return svg('g', {stroke: colour, fill: colour, 'stroke-width': 1.4, class: 'series'},
    svg('polyline', {points: path((point) => point.prediction?.ber), fill: 'none',
      'stroke-dasharray': '5 4', opacity: 0.7, class: 'prediction'}),
    svg('polyline', {points: path((point) => (point.state === 'done' ? point.ber : null)),
      fill: 'none', 'stroke-width': 1.8}),
    ...points.filter((point) => point.bits).map((point) => (
      drawPoint(point, frame, MARKERS[index % MARKERS.length]))));
}

/** @param {CampaignPoint[]} points */
function caption(points) {
  const origins = new Set(points.flatMap(({origin}) => (origin ? [format.origin(origin)] : [])));
  return [
    origins.size > 0 && `Measured: ${[...origins].join(', ')}. Bars: 95% interval.`,
    points.some(({prediction}) => prediction) && 'Dashed: simulated.',
    points.some(format.isBound) && 'Arrow: no errors, an upper bound.',
    points.some(({flags}) => flags?.length) && 'Hollow: flagged.',
  ].filter((line) => typeof line === 'string').map(String);
}

/**
 * Fills lines with the pieces, judging their width by their length.
 * @param {string[]} pieces @param {number} width @param {number} gap
 */
function flow(pieces, width, gap) {
  let [x, line] = [0, 0];
  return pieces.map((text) => {
    const extent = 6.9 * text.length + gap;
    if (x && x + extent > width) [x, line] = [0, line + 1];
    x += extent;
    return {text, x: x - extent, line};
  });
}

/**
 * Curves at different rates are no like-for-like comparison, so the legend says so.
 * @param {Campaign['series'][0]} series @param {CampaignPoint[]} points
 */
function legendText({name, fit}, points) {
  const rates = (/** @type {CampaignPoint[]} */ some) => [...new Set(some.flatMap(({resolved}) => (
    resolved ? [format.significant(resolved.bits_per_channel_use, 2)] : [])))];
  const ownPoints = points.filter(({series}) => series === name);
  const own = rates(ownPoints);
  const carried = [...new Set(ownPoints.flatMap(({resolved, settings}) => {
    const symbolRateHz = settings?.network.symbol_rate_hz;
    return resolved && symbolRateHz ? [format.prefixed(
      resolved.bits_per_channel_use * resolved.payload_share * symbolRateHz, 'bit/s', 3)] : [];
  }))];
  const differs = own.length === 1 && rates(points).length > 1;
  const notes = [
    differs && `${own[0]} bit/use`,
    differs && carried.length === 1 && `carries ${carried[0]}`,
    fit && `fitted diversity ${format.fixed(fit.diversity, 1)}`,
  ].filter(Boolean);
  return notes.length ? `${name} (${notes.join(', ')})` : name;
}

/** @param {Campaign} campaign @param {Palette} paint @param {number} width @param {number} top */
function drawLegend({series, points}, paint, width, top) {
  const left = width < 480 ? 0 : MARGIN.left;
  const names = flow(series.map((each) => legendText(each, points)), width - left, 44);
  const firstNote = (names.at(-1)?.line ?? 0) + 1;
  const notes = flow(caption(points), width - left, 0);
  const baseline = (/** @type {number} */ line) => top + LINE_HEIGHT * line + 14;
  const parts = [
    ...names.map(({text, x, line}, index) => {
      const colour = paint(seriesName(index + 1));
      return svg('g', {transform: `translate(${left + x + 11} ${baseline(line) - 4})`},
        svg('path', {d: `M-11 0h22${MARKERS[index % MARKERS.length]}`, stroke: colour,
          fill: colour, 'stroke-width': 1.4}),
        svg('text', {x: 17, y: 4}, text));
    }),
    ...[...new Set(notes.map(({line}) => line))].map((line) => (
      svg('text', {x: left, y: baseline(firstNote + line), fill: paint('muted')},
        notes.filter((note) => note.line === line).map(({text}) => text).join(' ')))),
  ];
  return {parts, bottom: baseline(firstNote + (notes.at(-1)?.line ?? -1)) + 8};
}

/**
 * The points, with the counts so far at the one being measured.
 * @param {Campaign} campaign
 */
export function pointsSoFar({points, progress}) {
  return points.map((point, index) => (
    index === progress?.point && progress.counted && point.state === 'pending' ?
      {...point, ...progress.counted, state: 'counting'} : point));
}

/** @param {Campaign} campaign @param {number} width @param {Palette} paint */
export function plotCampaign(campaign, width, paint) {
  const points = pointsSoFar(campaign);
  const right = width - MARGIN.right;
  const bottom = MARGIN.top + Math.round(Math.max(260, Math.min(440, 0.6 * width)));
  const range = decades(points.flatMap((point) => [
    point.prediction?.ber ?? 0, point.ber ?? 0,
    format.isBound(point) ? Number(point.ber_high) / 2 : 0,
  ]));
  const {x, ticks} = horizontal(points.map(({value}) => value), MARGIN.left, right);
  const y = (/** @type {number | null} */ rate) => {
    const share = (Math.log10(rate ?? 0) - range.min) / (range.max - range.min);
    return bottom - (bottom - MARGIN.top) * Math.max(0, Math.min(1, share));
  };
  const frame = {x, y, paint};
  const legend = drawLegend(campaign, paint, width, bottom + AXIS_HEIGHT);
  const centred = {'text-anchor': 'middle'};
  return svg('svg', {
    width, height: legend.bottom, viewBox: `0 0 ${width} ${legend.bottom}`, role: 'img',
    'font-family': 'Inter, Helvetica, Arial, sans-serif', 'font-size': 12, fill: paint('ink'),
    'aria-label': `${campaign.name}: bit error rate for each series`,
  },
  svg('rect', {width, height: legend.bottom, fill: paint('panel')}),
  ...decadeLines(range, frame, right),
  ...ticks.flatMap(({at, text}) => [
    svg('line', {x1: at, x2: at, y1: MARGIN.top, y2: bottom, stroke: paint('line')}),
    svg('text', {x: at, y: bottom + 17, ...centred}, text)]),
  svg('path', {d: `M${MARGIN.left} ${MARGIN.top}H${right}V${bottom}H${MARGIN.left}z`,
    fill: 'none', stroke: paint('edge')}),
  svg('text', {x: (MARGIN.left + right) / 2, y: bottom + 36, ...centred},
    axisTitle(campaign.request.axis.setting)),
  svg('text', {transform: `translate(12 ${(MARGIN.top + bottom) / 2}) rotate(-90)`, ...centred},
    'Bit error rate'),
  ...campaign.series.map(({name}, index) => (
    drawSeries(points.filter(({series}) => series === name), index, frame))),
  ...legend.parts);
}
