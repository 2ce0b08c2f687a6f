import { type Ratio, workOf } from './run-contest.js';
import { markdownTable } from './statistics.js';

/** The ratios of one table of the output, which are also one part of the chart. */
export interface Section {
  title: string;
  ratios: Ratio[];
}

export function table({ title, ratios }: Section): string {
  const rows = ratios.map((ratio) => {
    const [low, middle, high] = ratio.quartiles.map((quartile) => quartile.toFixed(2));
    const figures = ratio.figures.map((figure) => Number(figure.toPrecision(3)).toLocaleString('en'));
    return [
      workOf(ratio),
      ratio.peer,
      `${figures.join(' : ')} ${ratio.contest.unit}`,
      `**${middle}**`,
      `${low}–${high}`,
    ];
  });
  return `${title}\n\n${markdownTable(['Work', 'Against', 'Ours : theirs', 'Ratio', 'Quartiles'], rows)}\n`;
}
