import { resolve } from 'node:path';
import type TS from 'typescript';
import { messageOf } from '../../protocol/errors.js';
import type { TypesData } from '../../protocol/types-file/format.js';
import { checkOptions, isText } from '../../runtime/option-rules.js';
import { printableLine } from '../failure.js';
import { ts } from './compiler.js';
import { dataDeclaration } from './file/file-text.js';
import { updateFile } from './file/out-file.js';
import { openProgram } from './program.js';
import { readTypes } from './read-types.js';
import { findTargets, type TypesTarget } from './targets.js';

type FileTransformer = TS.TransformerFactory<TS.SourceFile>;

/** Refreshes the types file from the program that Nest builds. Gives the new data if the file has changed. */
export function refreshForBuild(
  options: Partial<TypesTarget>,
  program: TS.Program,
): { out: string; data: TypesData } | undefined {
  try {
    checkOptions('The plugin in nest-cli.json', options, { project: isText, out: isText });
    const [target] = findTargets(options, program.getCompilerOptions().configFilePath as string | undefined);
    // Nest's program has only the declarations of a referenced project, where the command reads its source.
    const isSameProgram = options.project === undefined && !program.getProjectReferences()?.length;
    const data = readTypes(isSameProgram ? program : openProgram(target), target.out);
    return updateFile(target.out, data) ? { out: target.out, data } : undefined;
  } catch (error) {
    const message = `nestjs-jsonrpc: ${printableLine(messageOf(error))}`;
    if (!isWatching()) throw new Error(message);
    console.error(message);
    return undefined;
  }
}

/** Nest has parsed the file before any plugin runs, so the new data has to replace the old in what it emits. */
export function transformerForBuild(options: Partial<TypesTarget>, program: TS.Program): FileTransformer {
  const changed = refreshForBuild(options, program);
  const stale = changed && program.getSourceFiles().find(({ fileName }) => resolve(fileName) === changed.out);
  if (!stale) return () => (file) => file;
  const transformer = replacingData(stale.fileName, changed.data);
  // An incremental build emits only the files that had changed when it began.
  program.emit(stale, undefined, undefined, false, { before: [transformer] });
  return transformer;
}

function replacingData(fileName: string, data: TypesData): FileTransformer {
  return (context) => (file) => {
    const declaration = file.fileName === fileName && dataDeclaration(file);
    if (!declaration) return file;
    const { factory } = context;
    const parse = factory.createPropertyAccessExpression(factory.createIdentifier('JSON'), 'parse');
    const value = factory.createCallExpression(parse, undefined, [factory.createStringLiteral(JSON.stringify(data))]);
    const visit = (node: TS.Node): TS.Node =>
      node === declaration.initializer ? value : ts.visitEachChild(node, visit, context);
    return ts.visitEachChild(file, visit, context);
  };
}

/** Nest tells a plugin nothing of its mode, and an exception would end a watch. SWC's watch checks types in a child. */
function isWatching(): boolean {
  return process.argv.some((arg) => arg === '--watch' || arg === '-w' || arg.endsWith('forked-type-checker.js'));
}
