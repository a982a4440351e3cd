// Campaigns' curves as an SVG that needs no style sheet, so that the export is the same picture.

import {svg} from '../dom.js';
import * as format from '../format.js';
import {seriesName} from '../theme.js';
import {keyOf, nameOf} from './address.js';
import {horizontal, vertical} from './axes.js';
import {axisTitle, describeCurves, valueText} from './conditions.js';
import {METRICS} from './metrics.js';
import {flagMeaning, tally} from './remarks.js';
import {FONT, FONT_SIZE, widthOf, wrap} from './text.js';

const MARGIN = {left: 58, right: 16, edge: 4};
const LINE_HEIGHT = 17;
const KEY_WIDTH = 30;
const NARROW = 480;
/** An interval that reaches further below its value ends in an arrowhead. */
const DEEPEST_BAR = 1e-4;
const MARKERS = [
  'M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0', 'M-3.6-3.6h7.2v7.2h-7.2z', 'M0-5L5 0L0 5L-5 0z',
  'M0-5L4.6 3.5H-4.6z', 'M-5 0L3.5-4.6V4.6z',
];
const ARROWHEAD = 'm-4-5l4 5l4-5';

/** @typedef {(name: string) => string} Palette */
/** @typedef {import('./metrics.js').Metric} Metric */
/** @typedef {import('./conditions.js').Curve} Curve */
/** @typedef {import('./axes.js').Scale} Scale */
/** @typedef {{x: Scale, y: Scale, metric: Metric, paint: Palette}} Frame */

/** Lays text out from the top down. */
class Sheet {
  /** @type {SVGElement[]} */
  parts = [];
  top = 0;

  /** @param {string[]} lines @param {number} x @param {import('../dom.js').Attributes} more */
  write(lines, x, more = {}) {
    this.parts.push(svg('g', more, ...lines.map((line, k) => (
      svg('text', {x, y: this.top + LINE_HEIGHT * k + 13}, line)))));
    this.top += LINE_HEIGHT * lines.length;
  }
}

/** @param {number} end @param {number} value @param {Metric} metric */
const isCut = (end, value, {unit}) => !unit && end < value * DEEPEST_BAR;

/** @param {import('./metrics.js').Reading} reading @param {Scale} y @param {Metric} metric */
function barPath({value, bound, interval}, y, metric) {
  if (bound) return `M-5 ${y.place(value)}h10m-5 0v14${ARROWHEAD}`;
  if (!interval) return '';
  const [low, high] = interval;
  const end = isCut(low, value, metric) ? `${y.place(0)}${ARROWHEAD}` : `${y.place(low)}m-4 0h8`;
  return `M-4 ${y.place(high)}h8m-4 0V${end}`;
}

/** @param {CampaignPoint} point @param {Frame} frame @param {string} marker */
function drawPoint(point, {x, y, metric, paint}, marker) {
  const reading = metric.measured(point);
  if (!reading) return null;
  const hollow = point.state !== 'done' || Boolean(point.flags?.length);
  const bar = barPath(reading, y, metric);
  return svg('g', {
    transform: `translate(${x.place(point.value)} 0)`, class: `point ${point.state}`,
    opacity: point.state === 'done' ? null : 0.5,
  },
  svg('title', {}, [`${point.series} at ${valueText(point.value)}: ${reading.text}`,
    ...(point.flags ?? []).map(flagMeaning)].join('; ')),
  bar && svg('path', {fill: 'none', d: bar, class: 'bar'}),
  (!reading.bound || Boolean(point.flags?.length)) && svg('path', {
    d: marker, transform: `translate(0 ${y.place(reading.value)})`,
    fill: hollow ? paint('panel') : null,
  }));
}

/** @param {Curve} curve @param {number} index @param {Frame} frame */
function drawCurve({points}, index, frame) {
  const {x, y, metric, paint} = frame;
  const colour = paint(seriesName(index + 1));
  /** @param {(point: CampaignPoint) => number | null | undefined} valueOf */
  const path = (valueOf) => points.flatMap((point) => {
    const value = valueOf(point);
    return value || (value === 0 && metric.unit) ? [[x.place(point.value), y.place(value)]] : [];
  }).sort(([a], [b]) => a - b).join(' ');
  const measured = (/** @type {CampaignPoint} */ point) => {
    const reading = point.state === 'done' ? metric.measured(point) : null;
    return reading?.bound ? null : reading?.value;
  };
  return svg('g', {stroke: colour, fill: colour, 'stroke-width': 1.4, class: 'series'},
    svg('polyline', {points: path(metric.predicted), fill: 'none', 'stroke-dasharray': '5 4',
      opacity: 0.7, class: 'prediction'}),
    svg('polyline', {points: path(measured), fill: 'none', 'stroke-width': 1.8}),
    ...points.map((point) => drawPoint(point, frame, MARKERS[index % MARKERS.length])));
}

/** @param {CampaignPoint} point @param {Metric} metric @returns {number[]} */
function extentOf(point, metric) {
  const {value = 0, bound, interval} = metric.measured(point) ?? {};
  return [metric.predicted(point) ?? 0, value, bound ? value / 3 : 0,
    ...(interval ?? []).map((end) => (isCut(end, value, metric) ? value / 10 : end))];
}

/** @param {import('./axes.js').Tick} tick @param {import('../dom.js').Attributes} where */
function tickLabel({text, power}, where) {
  if (power === undefined) return text ? svg('text', where, text) : null;
  return svg('text', where, '10', svg('tspan', {dy: -5, 'font-size': 9}, format.fixed(power, 0)));
}

/** @param {Frame} frame @param {{top: number, right: number, bottom: number}} box */
function drawGrid({x, y, paint}, {top, right, bottom}) {
  const stroke = (/** @type {import('./axes.js').Tick} */ {text, power}) => (
    paint(text === undefined && power === undefined ? 'grid' : 'line'));
  return svg('g', {},
    ...y.ticks.flatMap((tick) => [
      svg('line', {x1: MARGIN.left, x2: right, y1: tick.at, y2: tick.at, stroke: stroke(tick)}),
      tickLabel(tick, {x: MARGIN.left - 7, y: tick.at + 4, 'text-anchor': 'end'})]),
    ...x.ticks.map((tick) => (
      svg('line', {x1: tick.at, x2: tick.at, y1: top, y2: bottom, stroke: stroke(tick)}))),
    svg('path', {d: `M${MARGIN.left} ${top}H${right}V${bottom}H${MARGIN.left}z`, class: 'frame',
      fill: 'none', stroke: paint('edge')}));
}

/**
 * Names that are wider than their slots are wrapped, or else turned upright.
 * @param {Sheet} sheet @param {ReturnType<horizontal>} scale
 */
function writeTicks(sheet, {ticks, slot}) {
  const top = sheet.top + 4;
  const names = ticks.map(({text = ''}) => text);
  const widest = Math.max(...names.map(widthOf));
  if (slot && slot < 70 && widest > slot) {
    sheet.parts.push(...ticks.map(({at}, k) => svg('text', {
      transform: `translate(${at + 4} ${top + 2}) rotate(-90)`, 'text-anchor': 'end'}, names[k])));
    sheet.top = top + widest + 4;
    return;
  }
  const lines = names.map((name) => (slot ? wrap(name, slot - 4) : [name]));
  sheet.parts.push(svg('g', {'text-anchor': 'middle'}, ...ticks.flatMap((tick, k) => (
    lines[k].map((text, line) => (
      tickLabel({...tick, text}, {x: tick.at, y: top + LINE_HEIGHT * line + 13})))))));
  sheet.top = top + LINE_HEIGHT * Math.max(...lines.map(({length}) => length)) + 2;
}

/**
 * @param {Sheet} sheet @param {Curve[]} curves @param {Frame} frame
 * @param {number} left @param {number} room
 */
function writeLegend(sheet, curves, {metric, paint}, left, room) {
  curves.forEach(({label, fit}, index) => {
    const colour = paint(seriesName(index + 1));
    const slope = fit && metric === METRICS.ber ?
      `; fitted diversity ${format.fixed(fit.diversity, 1)} ± ${format.fixed(fit.margin, 1)}` : '';
    sheet.parts.push(svg('path', {
      d: `M-11 0h22${MARKERS[index % MARKERS.length]}`, stroke: colour, fill: colour,
      'stroke-width': 1.4, transform: `translate(${left + 11} ${sheet.top + 9})`}));
    sheet.write(wrap(label + slope, room - KEY_WIDTH), left + KEY_WIDTH, {class: 'label'});
    sheet.top += 2;
  });
}

/** @param {Campaign} campaign */
function provenance(campaign) {
  const {name, created, state, points} = campaign;
  const whole = points.every((point) => point.state === 'done');
  const date = `${created.slice(0, 16).replace('T', ' ')} UTC`;
  return `“${name}”, ${nameOf(campaign)}, ${date}${whole ? '' : `; ${state}, ${tally(campaign)}`}.`;
}

/** @param {CampaignPoint[]} points @param {Metric} metric */
function marks(points, metric) {
  const origins = new Set(points.flatMap(({origin}) => (origin ? [format.origin(origin)] : [])));
  const flags = [...new Set(points.flatMap((point) => point.flags ?? []))];
  const readings = points.filter(({bits}) => bits).map(metric.measured);
  return [
    origins.size > 0 && `Measured: ${[...origins].join(', ')}.`,
    readings.some((it) => it?.interval) && 'Bars: 95% interval.',
    readings.some((it) => !it?.interval && !it?.bound) &&
      'Points that cocast 0.1.0 counted have no interval.',
    points.some(metric.predicted) && 'Dashed: simulated.',
    readings.some((it) => it?.bound) && 'Arrow: no errors, an upper bound.',
    flags.length > 0 && `Hollow: flagged, as ${flags.map(flagMeaning).join('; or ')}.`,
  ].filter(Boolean).join(' ');
}

/**
 * @param {Campaign[]} campaigns on one axis; the first gives the axis's label
 * @param {Metric} metric @param {number} width @param {Palette} paint
 */
export function plotCampaigns(campaigns, metric, width, paint) {
  const [{request}] = campaigns;
  const {curves, common} = describeCurves(campaigns);
  const points = curves.flatMap((curve) => curve.points);
  const right = width - MARGIN.right;
  const middle = (MARGIN.left + right) / 2;
  const left = width < NARROW ? MARGIN.edge : MARGIN.left;
  const room = width - MARGIN.edge - left;
  const centred = {'text-anchor': 'middle'};
  const sheet = new Sheet();

  const names = new Set(campaigns.map((each) => each.request.title || each.name));
  const title = [...names].join(' · ');
  sheet.top = MARGIN.edge;
  sheet.write(wrap(title, room / 1.2), left, {'font-size': 13, 'font-weight': 600});
  const top = sheet.top + 10;
  const bottom = top + Math.round(Math.max(260, Math.min(440, 0.6 * width)));
  const x = horizontal(points.map(({value}) => value), request.plot?.x_scale, MARGIN.left, right);
  const y = vertical(points.flatMap((point) => extentOf(point, metric)), metric.unit, bottom, top);
  const frame = {x, y, metric, paint};
  sheet.parts.push(drawGrid(frame, {top, right, bottom}),
    svg('text', {transform: `translate(14 ${(top + bottom) / 2}) rotate(-90)`, ...centred},
      y.unit ? `${metric.title} (${y.unit})` : metric.title),
    ...curves.map((curve, index) => drawCurve(curve, index, frame)));

  sheet.top = bottom;
  writeTicks(sheet, x);
  // A request's label may belong to another column of the CSV.
  const label = (!request.plot?.x && request.plot?.x_label) || axisTitle(request.axis.setting);
  sheet.write(wrap(label, right - MARGIN.left), middle, centred);
  sheet.top += 8;
  writeLegend(sheet, curves, frame, left, room);
  sheet.top += 4;
  const caption = [
    common.length > 0 && `Conditions: ${common.join(', ')}.`,
    marks(points, metric),
    ...campaigns.flatMap((each) => [
      (campaigns.length > 1 ? `[${keyOf(each)}] ` : '') + provenance(each),
      ...(each.warnings ?? []).map((text) => `${format.sentence(text)}.`)]),
  ];
  sheet.write(caption.flatMap((text) => (text ? wrap(`${text} `, room) : [])), left,
    {fill: paint('muted'), class: 'caption'});

  const height = Math.ceil(sheet.top + 6);
  return svg('svg', {
    width, height, viewBox: `0 0 ${width} ${height}`, role: 'img', 'font-family': FONT,
    'font-size': FONT_SIZE, fill: paint('ink'),
    'aria-label': `${title}: ${metric.title.toLowerCase()} for each series`,
  }, svg('rect', {width, height, fill: paint('panel')}), ...sheet.parts);
}
