// The received spectrum, averaged over about a second.

import {axis, createChart} from '../chart.js';
import {colour} from '../theme.js';

const NEWEST_SHARE = 0.3;

export function createSpectrum() {
  const {root, draw} = createChart('Received power against frequency', () => ({
    x: axis('kHz from the channel’s centre', {ticks: {maxTicksLimit: 9, includeBounds: false}}),
    y: axis('dBFS/Hz', {ticks: {maxTicksLimit: 8}}),
  }));
  /** @type {number[]} */
  let power = [];
  let averagedFor = '';
  let drawnFor = '';
  /** @type {Signal['spectrum']} */
  let latest = null;

  /** @param {NonNullable<Signal['spectrum']>} spectrum @param {string} source */
  function average(spectrum, source) {
    const now = [spectrum.first_hz, spectrum.step_hz, source].join();
    const share = now === averagedFor ? NEWEST_SHARE : 1;
    power = spectrum.dbfs_per_hz.map((db, k) => (
      share * 10 ** (db / 10) + (1 - share) * (power[k] ?? 0)));
    averagedFor = now;
    latest = spectrum;
  }

  /** @param {Signal} signal */
  function show({node, generation, frequency_hz: centreHz, bandwidth_hz: bandwidthHz, ...signal}) {
    const source = `${node} ${generation}`;
    if (source !== drawnFor) latest = null;
    drawnFor = source;
    if (signal.spectrum && signal.spectrum !== latest) average(signal.spectrum, source);
    const spectrum = latest;
    if (!spectrum) {
      draw([]);
      return;
    }
    const data = power.map((value, k) => (
      {x: (spectrum.first_hz + k * spectrum.step_hz - centreHz) / 1e3, y: 10 * Math.log10(value)}));
    const levels = data.map(({y}) => y);
    const min = 10 * Math.floor(Math.min(...levels) / 10 - 0.3);
    const max = Math.max(min + 40, 10 * Math.ceil(Math.max(...levels) / 10 + 0.3));
    const channel = [-1, 1].map((side) => ({x: side * bandwidthHz / 2e3, y: max}));
    draw([
      {data, borderColor: colour('accent'), borderWidth: 1.25},
      {data: channel, borderWidth: 0, fill: 'start', backgroundColor: colour('info-wash')},
    ], {x: {min: data[0].x, max: data[data.length - 1].x}, y: {min, max}});
  }
  return {root, show};
}
