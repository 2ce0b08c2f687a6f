import type { TypesData } from '../../protocol/types-file/format.js';
import { CommandError, Exit } from '../failure.js';
import { checkFile, updateFile } from './file/out-file.js';
import { openProgram } from './program.js';
import { readTypes } from './read-types.js';
import { findTargets, type TypesTarget } from './targets.js';
import { watchTarget } from './watch.js';

export interface TypesCommandOptions extends Partial<TypesTarget> {
  check?: boolean;
  watch?: boolean;
}

export function typesCommand({ check, watch, project, out }: TypesCommandOptions): void {
  const stale: string[] = [];
  for (const target of findTargets({ project, out })) {
    const read = (): TypesData => readTypes(openProgram(target), target.out);
    if (watch) watchTarget(target);
    else if (check) stale.push(...checkFile(target.out, read()));
    else updateFile(target.out, read());
  }
  if (stale.length > 0)
    throw new CommandError(Exit.Refused, `${stale.join(', and ')}: run the same command without --check`);
}
