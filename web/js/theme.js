// Light and dark. The page follows the system until the user chooses.

import {el, svg} from './dom.js';
import {publish} from './store.js';

const THEME_KEY = 'cocast.theme';
const SERIES_COLOURS = 8;
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

export const theme = () => document.documentElement.dataset.theme;
const systemTheme = () => (systemIsDark.matches ? 'dark' : 'light');

function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem(THEME_KEY) ?? systemTheme();
  publish();
}

function switchTheme() {
  const other = theme() === 'dark' ? 'light' : 'dark';
  if (other === systemTheme()) localStorage.removeItem(THEME_KEY);
  else localStorage.setItem(THEME_KEY, other);
  applyTheme();
}

export function themeButton() {
  systemIsDark.addEventListener('change', applyTheme);
  applyTheme();
  const name = 'Switch between light and dark';
  return el('button',
    {type: 'button', id: 'theme', 'aria-label': name, title: name, onclick: switchTheme},
    svg('svg', {viewBox: '0 0 16 16', width: 16, height: 16, 'aria-hidden': 'true'},
      svg('circle', {cx: 8, cy: 8, r: 6.5, fill: 'none', stroke: 'currentColor'}),
      svg('path', {d: 'M8 1.5a6.5 6.5 0 0 1 0 13z', fill: 'currentColor'})));
}

/**
 * A colour of the style sheet, for a canvas.
 * @param {string} name
 */
export function colour(name, element = document.documentElement) {
  return getComputedStyle(element).getPropertyValue(`--${name}`).trim();
}

/** The colours for a picture that will be printed. */
export function lightPalette() {
  const probe = el('div', {'data-theme': 'light', hidden: true});
  return (/** @type {string} */ name) => {
    document.body.append(probe);
    const value = colour(name, probe);
    probe.remove();
    return value;
  };
}

/**
 * Both a colour's name and a class that sets `color` to it.
 * @param {string | number} id from 1
 */
export const seriesName = (id) => `series-${(Number(id) - 1) % SERIES_COLOURS + 1}`;
