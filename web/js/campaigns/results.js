// One campaign: its progress, its curves and its numbers.

import {asProblem, fetchFile, request} from '../api.js';
import {DIAGNOSES} from '../diagnoses.js';
import {button, download, el, panel, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {createTable} from '../table.js';
import {colour, lightPalette, seriesName, theme} from '../theme.js';
import {watchWidth} from '../width.js';
import {axisTitle, plotCampaign, pointsSoFar, valueText} from './plot.js';

const EXPORT_WIDTH = 640;
/** XML has no way to write these, and one in a label would spoil the whole file. */
const NOT_IN_XML = /[\p{Cc}\ufffe\uffff]/gu;

/** @type {Record<string, string>} */
const FLAGS = {
  faults: 'faults caused over a tenth of the errors',
  bench_noise: 'the emulated noise is within 10 dB of the real noise',
  lost_lock: 'the destination lost lock',
  faults_unknown: 'a sender may not have reported all its faults',
  few_fades: 'it lasted for too few fades',
  error_burst: 'most errors came at once, with no fade or known fault',
  tx_gain: 'a TX gain is not the one that the SNR refers to',
  ...DIAGNOSES,
};

/** @type {import('../table.js').Column<Campaign['series'][0] & {key: string}>[]} */
const FIT_COLUMNS = [
  {head: 'Series', class: 'text', cell: ({name, key}) => ({
    inputs: [name, key], build: () => [el('span', {class: `key ${key}`}), name],
  })},
  {head: 'Diversity', help: 'Fitted to the measured points', cell: ({fit}) => (
    fit ? `${format.fixed(fit.diversity, 2)} ± ${format.fixed(fit.margin, 2)}` : format.UNKNOWN)},
  {head: 'Simulated', cell: ({fit}) => format.fixed(fit?.predicted, 2)},
  {head: 'SNR range', cell: ({fit}) => (fit ? `${fit.from} to ${fit.to} dB` : format.UNKNOWN)},
];

/** @type {import('../table.js').Column<CampaignPoint>[]} */
const POINT_COLUMNS = [
  {head: 'Series', class: 'text', cell: ({series}) => series},
  {head: 'Value', cell: ({value}) => valueText(value)},
  {head: 'BER', cell: format.ber},
  {head: '95% interval', cell: format.interval},
  {head: 'Simulated', cell: ({prediction}) => format.ber(prediction)},
  {head: 'Errors', cell: (point) => format.count(point.bit_errors)},
  {head: 'Bits', cell: (point) => format.count(point.bits)},
  {head: 'Received SNR', cell: (point) => format.fixed(point.measured_snr_db, 1, 'dB')},
  {head: 'State', cell: ({state, flags}) => (
    flags?.length ? {text: 'flagged', class: 'attention'} : state)},
];

/** @param {Campaign} campaign @param {CampaignPoint} point */
function pointName(campaign, {series, value}) {
  return `${series} at ${valueText(value)} ${format.unitOf(campaign.request.axis.setting)}`.trim();
}

/** @param {Campaign} campaign */
function progressText(campaign) {
  const {progress, points} = campaign;
  const parts = [`${campaign.points_finished} of ${campaign.point_count} points`];
  if (progress && campaign.state === 'running') {
    const where = progress.point === null ? '' : ` ${pointName(campaign, points[progress.point])}`;
    parts.push(progress.activity + where);
    if (progress.time_left_s) parts.push(`about ${format.duration(progress.time_left_s)} left`);
  }
  return parts.join(' · ');
}

/** @param {Campaign} campaign */
function doubts(campaign) {
  return [format.sentence(campaign.reason), ...campaign.points.map((point) => {
    const why = point.reason ?? point.flags?.map((flag) => FLAGS[flag] ?? flag).join('; ');
    return why ? `${pointName(campaign, point)}: ${why}` : '';
  })].filter(Boolean);
}

/** @param {Campaign} campaign */
function svgFile(campaign) {
  const picture = plotCampaign({...campaign, progress: undefined}, EXPORT_WIDTH, lightPalette());
  const text = new XMLSerializer().serializeToString(picture).replace(NOT_IN_XML, ' ');
  return new Blob([text], {type: 'image/svg+xml'});
}

/** @param {() => void} changed called after a cancellation or a deletion */
export function createResults(changed) {
  /** @type {Campaign} */
  let shown;
  const error = el('p', {class: 'error', role: 'alert'});
  /** @param {() => Promise<unknown>} action */
  const attempt = (action) => () => action().then(
    () => setText(error, ''), (problem) => setText(error, asProblem(problem).message));
  /** @param {string} ending @param {(path: string) => Promise<Blob> | Blob} make */
  const exporter = (ending, make) => button(ending.toUpperCase(), attempt(async () => (
    download(`campaign-${shown.id}.${ending}`, await make(`/campaigns/${shown.id}`)))),
  {id: `export-${ending}`, 'aria-label': `Download as ${ending.toUpperCase()}`});
  const cancel = button('Cancel', attempt(() => (
    request('POST', `/campaigns/${shown.id}/cancel`).then(changed))), {id: 'cancel-campaign'});
  const remove = button('Delete', attempt(async () => {
    if (!confirm(`Delete “${shown.name}” and its results?`)) return;
    await request('DELETE', `/campaigns/${shown.id}`);
    location.hash = '#campaigns';
    changed();
  }), {id: 'delete-campaign'});

  const state = el('span', {id: 'campaign-state'});
  const words = el('span', {class: 'help'});
  const bar = el('progress', {'aria-label': 'Points finished'});
  const warnings = el('div', {class: 'remarks'});
  const plot = el('div', {id: 'campaign-plot', class: 'picture'});
  const width = watchWidth(plot);
  const fits = createTable('Fitted diversity of each series', FIT_COLUMNS);
  const fitPart = el('div', {}, fits.root, el('p', {class: 'help'},
    'The BER’s slope in decades per 10 dB, fitted to the last three points with errors and ' +
    'no flag. It reaches the diversity order only at high SNR; compare it with the simulation.'));
  const points = createTable('Each point', POINT_COLUMNS);
  const root = panel({title: '', id: 'campaign', tools: [
    exporter('csv', (path) => fetchFile(`${path}/csv`)), exporter('svg', () => svgFile(shown)),
    exporter('json', fetchFile), cancel, remove,
  ]}, el('p', {class: 'status-line'}, state, words), bar, error, warnings, plot, fitPart,
  el('details', {}, el('summary', {}, 'Each point'), points.root));

  /** @param {Campaign} campaign */
  function show(campaign) {
    shown = campaign;
    setText(/** @type {Node} */ (root.querySelector('h2')), `${campaign.id}. ${campaign.name}`);
    setText(state, campaign.state);
    setAttributes(state, {class: `state ${campaign.state}`});
    setText(words, progressText(campaign));
    setAttributes(bar, {max: campaign.point_count, value: campaign.points_finished});
    bar.hidden = cancel.hidden = !campaign.progress;
    remove.hidden = !cancel.hidden;
    const lines = doubts(campaign);
    rebuild(warnings, lines, () => lines.map((line) => el('p', {class: 'warning'}, line)));
    rebuild(plot, [campaign, width(), theme()], () => (
      [width() > 0 && plotCampaign(campaign, width(), colour)]));
    fitPart.hidden = !campaign.series.some(({fit}) => fit);
    fits.show(campaign.series.map((series, index) => ({...series, key: seriesName(index + 1)})));
    setText(points.heads[1], axisTitle(campaign.request.axis.setting));
    const all = pointsSoFar(campaign);
    points.show(campaign.series.flatMap(({name}) => all.filter(({series}) => series === name)));
  }
  return {root, show};
}
