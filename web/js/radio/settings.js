// One node's gains and antennas, and what its radio can do.

import {el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {chosenNode} from '../node-picker.js';
import {choiceField, named, textField} from '../settings/field.js';
import {Form} from '../settings/form.js';
import {createLevels, levelsOf} from '../signal/levels.js';
import {onNode} from '../store.js';
import {gainRange, patchRadio, radioOf} from './gains.js';

const PERIOD_MS = 500;

/** @param {number[]} band */
const bandText = (band) => band.map((hz) => format.prefixed(hz, 'Hz', 7)).join(' to ');

/** @param {Radio} radio @returns {[string, string][]} */
function deviceDetails({device, limits, sample_rate_hz: rateHz}) {
  const sending = [device?.timed_transmit ? 'timed bursts' : 'untimed stream',
    device?.full_duplex ? 'full duplex' : 'half duplex'].join(', ');
  return [
    ['Device', device ? `${device.driver}, ${device.hardware}` : 'not open'],
    ['Sample rate', format.prefixed(rateHz, 'Hz', 7)],
    ['Transmitter', device?.can_transmit ? sending : 'none'],
    ['May transmit', limits.allow_transmit ? 'yes' : 'no'],
    ['Allowed bands', limits.bands_hz?.map(bandText).join('\n') || 'none'],
    ['Highest TX gain', limits.max_tx_gain_db === null ? 'the device’s' :
      `${limits.max_tx_gain_db} dB`],
    ['Highest duty cycle', limits.max_duty_cycle < 1 ?
      format.percent(limits.max_duty_cycle) : 'no limit'],
  ];
}

/**
 * Each node has its own, so that an edit never reaches another node's radio.
 * @param {string} id
 */
function createRadioForm(id) {
  const form = new Form({
    prefix: /^radio\./,
    current: (key) => radioOf(id).value?.[key],
    apply: (patch) => patchRadio(id, patch),
  });

  /** @param {Radio} radio @param {string} way */
  function fields(radio, way) {
    const range = gainRange(radio, way);
    const antennas = radio.device?.[`${way}_antennas`];
    const [gain, antenna] = [`${way}_gain_db`, `${way}_antenna`];
    if (!range) return [];
    const help = `From ${range.min} to ${range.max} dB.`;
    return [
      form.add(gain, textField({key: gain, type: 'number', help}, {...range, step: 1})),
      antennas.length > 0 &&
        form.add(antenna, choiceField({key: antenna}, () => named(antennas))),
    ];
  }

  /** @param {Radio} radio */
  function show(radio) {
    rebuild(form.root, [radio.device, radio.limits], () => (radio.device ?
      [...fields(radio, 'rx'), ...fields(radio, 'tx'), form.footer] :
      [el('p', {class: 'warning'}, 'The radio is not open.')]));
    form.update();
  }
  return {root: form.root, show};
}

/** @returns {View} */
export function createRadioSettings() {
  /** @type {ById<ReturnType<typeof createRadioForm>>} */
  const forms = {};
  const levels = createLevels([['peak_dbfs', 'Peak'], ['level_dbfs', 'Mean']]);
  const place = el('div');
  const list = el('dl', {class: 'device-details'});
  const problem = el('p', {class: 'error', role: 'alert'});
  const body = el('div', {class: 'column'}, levels.root, place,
    el('details', {id: 'device'}, el('summary', {}, 'Device and limits'), list,
      el('p', {class: 'help'}, 'These can be changed only in the daemon’s settings file.')));
  const root = panel({title: 'Radio settings', id: 'radio-settings'}, problem, body);

  function update() {
    const id = chosenNode();
    const polled = radioOf(id);
    polled.follow(onNode(id, '/radio'), PERIOD_MS);
    setText(problem, format.sentence(polled.problem));
    body.hidden = !polled.value;
    if (!polled.value) return;
    const form = forms[id] ??= createRadioForm(id);
    const rows = deviceDetails(polled.value);
    rebuild(place, id, () => [form.root]);
    rebuild(list, rows, () => rows.flatMap(([name, text]) => (
      [el('dt', {}, name), el('dd', {}, text)])));
    levels.show(levelsOf(id, polled.value));
    form.show(polled.value);
  }
  return {root, update};
}
