import type { Ratio } from './run-contest.js';

const [LEFT, PLOT, ROW, TOP] = [400, 400, 28, 44];

/** One bar for each ratio that has a target, with its quartiles. */
export function chart(all: readonly Ratio[]): string {
  const ratios = all.filter(({ target, contest }) => target !== undefined && !contest.isTime);
  const most = Math.ceil(Math.max(...ratios.map(({ quartiles }) => quartiles[2])));
  const x = (ratio: number): number => Math.round(LEFT + (ratio / most) * PLOT);
  const [width, bottom] = [LEFT + PLOT + 60, TOP + ratios.length * ROW];
  const bars = ratios.map(({ contest, peer, quartiles: [low, middle, high] }, index) => {
    const y = TOP + index * ROW + ROW / 2;
    return [
      `<text x="${LEFT - 10}" y="${y + 4}" text-anchor="end">${contest.title}, against ${peer}</text>`,
      `<rect x="${LEFT}" y="${y - 9}" width="${x(middle) - LEFT}" height="18" fill="#6b9fd8"/>`,
      `<path d="M${x(low)} ${y}H${x(high)}" stroke="#222"/>`,
      `<text x="${x(high) + 6}" y="${y + 4}">${middle.toFixed(2)}×</text>`,
    ].join('');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${bottom + 28}" font-family="sans-serif" font-size="12" fill="#222">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="12" y="24" font-size="14" font-weight="bold">Throughput of nestjs-jsonrpc as a multiple of each peer's (median and quartiles)</text>`,
    ...bars,
    `<path d="M${x(1)} ${TOP}V${bottom + 4}" stroke="#222" stroke-dasharray="3 3"/>`,
    `<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle">1× (as fast as the peer)</text>`,
    '</svg>\n',
  ].join('\n');
}
