import type TS from 'typescript';
import { messageOf } from '../../protocol/errors.js';
import { printableLine } from '../failure.js';
import { ts } from './compiler.js';
import { shown, updateFile } from './file/out-file.js';
import { openProgram, readConfig } from './program.js';
import { readTypes } from './read-types.js';
import { isInstalled } from './source/app-source.js';
import type { TypesTarget } from './targets.js';

/** An editor or a checkout changes several files in a row. */
const SETTLE_MS = 100;
/** A file that does not exist can only be polled. */
const POLL_MS = 250;

/** Keeps a types file up to date until the process ends. A failure is printed, and the next change is awaited. */
export function watchTarget(target: TypesTarget): void {
  const watchers = new Map<string, TS.FileWatcher>();
  let program: TS.Program | undefined;
  let timer: NodeJS.Timeout | undefined;
  let wasCurrent = false;

  const schedule = (): void => {
    clearTimeout(timer);
    timer = setTimeout(refresh, SETTLE_MS);
  };
  const watchFile = (file: string): void => {
    if (!watchers.has(file)) watchers.set(file, ts.sys.watchFile!(file, schedule, POLL_MS));
  };
  const watchFolder = (folder: string): void => {
    const onChange = (path: string): unknown =>
      /\.tmp$|\/node_modules\/|\/\.git\//.test(path) || path === target.out || schedule();
    if (!watchers.has(folder)) watchers.set(folder, ts.sys.watchDirectory!(folder, onChange, true));
  };

  function refresh(): void {
    try {
      const config = readConfig(target.project);
      Object.keys(config.wildcardDirectories ?? {}).forEach(watchFolder);
      (config.options.configFile as TS.TsConfigSourceFile | undefined)?.extendedSourceFiles?.forEach(watchFile);
      program = openProgram(target, config, program);
      for (const file of program.getSourceFiles()) {
        if (isInstalled(file) || program.isSourceFileDefaultLibrary(file) || watchers.has(file.fileName)) continue;
        watchFile(file.fileName);
        // A change between reading a file and watching it would be missed.
        if (ts.sys.readFile(file.fileName) !== file.text) schedule();
      }
      const isWritten = updateFile(target.out, readTypes(program, target.out));
      if (isWritten || !wasCurrent) console.log(`${shown(target.out)} ${isWritten ? 'was written' : 'is up to date'}`);
      wasCurrent = true;
    } catch (error) {
      wasCurrent = false;
      console.error(`nestjs-jsonrpc: ${printableLine(messageOf(error))}`);
    }
  }

  watchFile(target.project);
  watchFile(target.out);
  refresh();
}
