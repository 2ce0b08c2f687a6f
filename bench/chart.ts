import { type Ratio, workOf } from './run-contest.js';
import type { Section } from './table.js';

const [LEFT, PLOT, RIGHT, ROW, TOP] = [470, 340, 60, 22, 56];

type Scale = (ratio: number) => number;

/** One bar for each ratio of throughput, from 1×. The scale is logarithmic, so that a large ratio flattens no other. */
export function chart(all: readonly Section[]): string {
  const sections = all
    .map(({ title, ratios }) => ({ title, ratios: ratios.filter(({ contest }) => !contest.isTime) }))
    .filter(({ ratios }) => ratios.length > 0);
  const powers = sections.flatMap(({ ratios }) => ratios.flatMap(({ quartiles }) => quartiles.map(Math.log2)));
  const [least, most] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const x: Scale = (ratio) => Math.round(LEFT + ((Math.log2(ratio) - least) / (most - least)) * PLOT);
  const ticks = Array.from({ length: most - least + 1 }, (_, index) => 2 ** (least + index));

  const parts: string[] = [];
  let top = TOP;
  for (const { title, ratios } of sections) {
    const [first, bottom] = [top + ROW, top + ROW + ratios.length * ROW];
    parts.push(
      `<text x="12" y="${top + 12}" font-size="13" font-weight="bold">${title}</text>`,
      ...ticks.map((tick) => gridLine(tick, x(tick), first, bottom)),
      ...ratios.map((ratio, index) => bar(ratio, x, first + index * ROW + ROW / 2)),
    );
    top = bottom + 30;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${LEFT + PLOT + RIGHT} ${top}" font-family="sans-serif" font-size="12" fill="#222">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="12" y="24" font-size="14" font-weight="bold">Throughput of nestjs-jsonrpc as a multiple of each peer's</text>`,
    `<text x="12" y="42" fill="#555">Medians and quartiles, on a logarithmic scale. 1× is as fast as the peer.</text>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

function gridLine(tick: number, x: number, top: number, bottom: number): string {
  const line = `<path d="M${x} ${top}V${bottom + 4}" stroke="${tick === 1 ? '#222' : '#e4e4e4'}"/>`;
  return `${line}<text x="${x}" y="${bottom + 17}" text-anchor="middle" fill="#555">${tick}×</text>`;
}

function bar(ratio: Ratio, x: Scale, y: number): string {
  const [low, middle, high] = ratio.quartiles;
  const [from, to] = [x(Math.min(1, middle)), x(Math.max(1, middle))];
  return [
    `<text x="${LEFT - 10}" y="${y + 4}" text-anchor="end">${workOf(ratio)}, against ${ratio.peer}</text>`,
    `<rect x="${from}" y="${y - 7}" width="${to - from}" height="14" fill="${middle < 1 ? '#e0a060' : '#6b9fd8'}"/>`,
    `<path d="M${x(low)} ${y}H${x(high)}" stroke="#222"/>`,
    `<text x="${x(Math.max(1, high)) + 6}" y="${y + 4}">${middle.toFixed(2)}×</text>`,
  ].join('');
}
