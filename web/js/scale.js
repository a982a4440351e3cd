// The range of a log axis of error rates.

/**
 * The powers of ten, two or more apart, that hold every rate.
 * @param {number[]} rates
 */
export function decades(rates) {
  const logs = rates.filter((rate) => rate > 0).map(Math.log10);
  if (!logs.length) return {min: -5, max: -1};
  const max = Math.min(0, Math.ceil(Math.max(...logs) + 0.05));
  return {min: Math.min(max - 2, Math.floor(Math.min(...logs) - 0.05)), max};
}
