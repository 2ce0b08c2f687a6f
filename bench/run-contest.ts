import type { Contest, Entrant } from './contests/contest.js';
import { wrkLoad } from './loads/wrk.js';
import { LOAD_CORE, Program, SERVER_CORE } from './processes.js';
import { median, quantile } from './statistics.js';

export interface Ratio {
  contest: Contest;
  ours: string;
  peer: string;
  /** The medians of the rounds. */
  figures: [ours: number, peer: number];
  /** The lower quartile, the median and the upper quartile of the round-by-round ratios. */
  quartiles: [number, number, number];
}

/** What was measured, such as "One call on Express". */
export function workOf({ contest, ours }: Ratio): string {
  return contest.title + ours.replace('ours', '');
}

const WARM_UP_SECONDS = 3;

/** Speed drifts from minute to minute, so entrants take short turns, and only turns of one round are compared. */
export async function runContest(contest: Contest, rounds: number): Promise<Ratio[]> {
  const programs: Program[] = [];
  const turns: { name: string; run: (seconds: number) => Promise<number>; figures: number[] }[] = [];
  for (const [name, entrant] of Object.entries(contest.entrants)) {
    const run = await prepare(entrant, programs);
    await run(WARM_UP_SECONDS);
    turns.push({ name, run, figures: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const turn of round % 2 === 0 ? turns : turns.toReversed()) turn.figures.push(await turn.run(1));
  }
  for (const program of programs.reverse()) await program.stop();

  const figuresOf = (name: string): number[] => turns.find((turn) => turn.name === name)!.figures;
  return contest.ratios.map(([ours, peers]) => {
    const [peer] = [peers].flat().toSorted((first, second) => median(figuresOf(second)) - median(figuresOf(first)));
    const ratios = figuresOf(ours).map(
      (figure, round) => (figure / figuresOf(peer)[round]) ** (contest.isTime ? -1 : 1),
    );
    const quartiles = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share)) as Ratio['quartiles'];
    return { contest, ours, peer, figures: [median(figuresOf(ours)), median(figuresOf(peer))], quartiles };
  });
}

async function prepare(entrant: Entrant, programs: Program[]): Promise<(seconds: number) => Promise<number>> {
  const server = Program.node('servers/main.js', [entrant.server], SERVER_CORE);
  programs.push(server);
  const port = Number(await server.line());
  if ('work' in entrant) return wrkLoad(port, entrant.work);
  const load = Program.node('loads/main.js', [entrant.load, port, entrant.detail ?? ''], LOAD_CORE);
  programs.push(load);
  return async (seconds) => Number(await load.ask(seconds));
}
