// Chart.js, in the page's colours.

import {el} from './dom.js';
import {colour, theme} from './theme.js';

/** @param {string} title @param {Json} options */
export function axis(title, {ticks, ...options}) {
  return {
    type: 'linear',
    title: {display: Boolean(title), text: title, color: colour('muted')},
    grid: {color: colour('grid'), borderColor: colour('line'), tickLength: 6},
    ticks: {color: colour('muted'), maxRotation: 0, ...ticks},
    ...options,
  };
}

/** @param {string} description @param {() => {x: Json, y: Json}} makeScales */
export function createChart(description, makeScales) {
  const canvas = el('canvas', {role: 'img', 'aria-label': description});
  const root = el('div', {class: 'chart'}, canvas);
  /** @type {Json} */
  let chart = null;
  let drawnTheme = theme();

  /** @param {Json[]} datasets @param {{x?: Json, y?: Json}} ranges */
  function draw(datasets, ranges = {}) {
    if (typeof Chart === 'undefined') {
      root.textContent = 'No chart: this node could not serve Chart.js. Install libjs-chart.js.';
      return;
    }
    if (!chart || drawnTheme !== theme()) {
      chart?.destroy();
      drawnTheme = theme();
      Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
      chart = new Chart(canvas, {type: 'line', options: {
        animation: false, parsing: false, maintainAspectRatio: false, events: [],
        elements: {point: {radius: 0}},
        plugins: {legend: {display: false}, tooltip: {enabled: false}},
        scales: makeScales(),
      }});
    }
    Object.assign(chart.options.scales.x, ranges.x);
    Object.assign(chart.options.scales.y, ranges.y);
    chart.data.datasets = datasets;
    chart.update('none');
  }
  return {root, draw};
}
