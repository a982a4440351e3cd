// This node's gains and antennas, and what its radio can do.

import {request} from '../api.js';
import {el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {Polled} from '../poll.js';
import {choiceField, named, textField} from '../settings/field.js';
import {Form} from '../settings/form.js';
import {createLevels} from '../signal/levels.js';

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

/** @returns {View} */
export function createRadioSettings() {
  /** @type {Polled<Radio>} */
  const polled = new Polled();
  const form = new Form({
    prefix: /^radio\./,
    current: (key) => polled.value?.[key],
    apply: async (patch) => polled.renew(await request('PATCH', '/radio', patch)),
  });
  const levels = createLevels([['peak_dbfs', 'Peak'], ['level_dbfs', 'Mean']]);
  const list = el('dl', {class: 'device-details'});
  const problem = el('p', {class: 'error', role: 'alert'});
  const root = el('div', {class: 'column'},
    panel({title: 'Radio settings', id: 'radio-settings'}, problem, levels.root, form.root),
    panel({title: 'Device and limits', id: 'device'}, list,
      el('p', {class: 'help'}, 'These can be changed only in the daemon’s settings file.')));

  /** @param {'rx' | 'tx'} way @param {ById<Json>} device @param {number | null} limitDb */
  function fields(way, device, limitDb) {
    const range = device[`${way}_gain_range_db`];
    const antennas = device[`${way}_antennas`];
    const [gain, antenna] = [`${way}_gain_db`, `${way}_antenna`];
    if (!range) return [];
    const max = Math.min(range[1], limitDb ?? Infinity);
    const help = `From ${range[0]} to ${max} dB.`;
    return [
      form.add(gain, textField({key: gain, type: 'number', help}, {min: range[0], max, step: 1})),
      antennas.length > 0 &&
        form.add(antenna, choiceField({key: antenna}, () => named(antennas))),
    ];
  }

  function update() {
    polled.follow('/radio', PERIOD_MS);
    setText(problem, polled.problem);
    if (!polled.value) return;
    const {device, limits} = polled.value;
    const rows = deviceDetails(polled.value);
    rebuild(form.root, [device, limits], () => (device ?
      [...fields('rx', device, null), ...fields('tx', device, limits.max_tx_gain_db), form.footer] :
      [el('p', {class: 'warning'}, 'The radio is not open.')]));
    rebuild(list, rows, () => rows.flatMap(([name, text]) => (
      [el('dt', {}, name), el('dd', {}, text)])));
    levels.show(polled.value);
    form.update();
  }
  return {root, update};
}
