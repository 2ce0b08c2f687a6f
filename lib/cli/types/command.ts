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
  for (const target of findTargets({ project, out })) {
    if (watch) watchTarget(target);
    else (check ? checkFile : updateFile)(target.out, readTypes(openProgram(target), target.out));
  }
}
