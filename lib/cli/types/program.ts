import { resolve, sep } from 'node:path';
import type TS from 'typescript';
import { CommandError, Exit } from '../failure.js';
import { ts } from './compiler.js';
import { STAND_IN } from './file/file-text.js';
import { shown } from './file/out-file.js';
import { placeOf } from './source/app-source.js';
import type { TypesTarget } from './targets.js';

/** An option that this release of the compiler does not know, and a project without files, which is named below. */
const HARMLESS_ERRORS = [5023, 5025, 18002, 18003];

export function readConfig(project: string): TS.ParsedCommandLine {
  const fail = ({ file, start, messageText }: TS.Diagnostic): never => {
    const place = file ? placeOf(file, start ?? 0) : shown(project);
    throw new CommandError(Exit.File, `${place}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`);
  };
  const config = ts.getParsedCommandLineOfConfigFile(project, undefined, {
    ...ts.sys,
    onUnRecoverableConfigFileDiagnostic: fail,
  })!;
  const error = ts.getConfigFileParsingDiagnostics(config).find(({ code }) => !HARMLESS_ERRORS.includes(code));
  if (error) fail(error);
  if (config.fileNames.length > 0) return config;
  throw new CommandError(
    Exit.File,
    `${shown(project)} includes no files: name the tsconfig that builds the app with -p`,
  );
}

/**
 * Parses the app. References to other projects are left out, so that their source is read and they need not be built.
 * The files of `previous` that have not changed are used again.
 */
export function openProgram(
  { project, out }: TypesTarget,
  config = readConfig(project),
  previous?: TS.Program,
): TS.Program {
  const host = ts.createCompilerHost(config.options);
  const isOut = (file: string): boolean => resolve(file) === out;
  host.fileExists = (file) => isOut(file) || ts.sys.fileExists(file);
  host.directoryExists = (folder) => out.startsWith(resolve(folder) + sep) || ts.sys.directoryExists(folder);
  host.readFile = (file) => (isOut(file) ? STAND_IN : ts.sys.readFile(file));
  // Releases before 5.3 have no such mode.
  host.jsDocParsingMode = (ts as Partial<typeof ts>).JSDocParsingMode?.ParseForTypeInfo;
  const parse = host.getSourceFile.bind(host);
  const isSameSetup = JSON.stringify(previous?.getCompilerOptions()) === JSON.stringify(config.options);
  host.getSourceFile = (file, ...rest) => {
    const kept = isSameSetup ? previous?.getSourceFile(file) : undefined;
    return kept && kept.text === host.readFile(file) ? kept : parse(file, ...rest);
  };
  return ts.createProgram({ rootNames: config.fileNames, options: config.options, host });
}
