import { resolve } from 'node:path';
import type TS from 'typescript';
import { type ClassEntry, TYPES_VERSION, type TypesData } from '../../protocol/types-file/format.js';
import { CommandError, Exit, printableLine } from '../failure.js';
import { MethodReader, type TypeUse } from './classes/method-reader.js';
import { type ServedClass, servedClasses } from './classes/served-classes.js';
import { ts } from './compiler.js';
import { sortedBy } from './order.js';
import { Definitions } from './shapes/definitions.js';
import { applyTags } from './shapes/limit-tags.js';
import { TypeCatalog } from './shapes/named-types.js';
import { fixFor, ObstacleSearch } from './shapes/obstacles.js';
import { AppSource, placeOf } from './source/app-source.js';

let hasWarnedOfNulls = false;

/** The content of an app's types file. It prints every fault in the source, and then throws. */
export function readTypes(program: TS.Program, out: string): TypesData {
  failOn(syntaxErrors(program, out));
  const source = new AppSource(program);
  const definitions = new Definitions();
  const reader = new MethodReader(source, definitions);
  const entryOf = (served: ServedClass): ClassEntry => ({
    name: served.name,
    options: served.options,
    methods: sortedBy(served.methods, ({ key }) => [key]).map((method) => reader.read(served, method)),
  });
  const served = servedClasses(source);
  const [handlers, contracts] = [served.handlers.map(entryOf), served.contracts.map(entryOf)];

  const all = definitions.readAll();
  for (const definition of all) applyTags(source, definitions, definition);
  const search = new ObstacleSearch(definitions);
  for (const { type, direction } of all) {
    if (direction !== 'params' || type.kind !== 'object' || !type.ruledMembers) continue;
    for (const member of type.members) member.type = search.readable(member.type, direction);
  }
  for (const use of reader.uses) checkUse(source, search, use);
  failOn([...source.faults]);
  if (!source.hasStrictNulls) warnOfNulls();

  const catalog = new TypeCatalog(
    definitions,
    reader.uses.map(({ type }) => type),
  );
  const roots = reader.uses.map((use) => {
    const type = catalog.finish(use.type);
    use.settle(type);
    return type;
  });
  const data = {
    version: TYPES_VERSION,
    handlers: sortedClasses(handlers),
    contracts: sortedClasses(contracts),
    types: catalog.entries(roots),
  };
  // This drops each member that is `undefined`, so that the data equals what is read back from the file.
  return JSON.parse(JSON.stringify(data)) as TypesData;
}

function checkUse(source: AppSource, search: ObstacleSearch, use: TypeUse): void {
  if (use.mayBeUnreadable) use.type = search.readable(use.type, use.direction);
  else {
    for (const { path, reason } of search.find(use.type, use.direction)) {
      source.fail(
        use.node,
        `${use.method}: ${use.name}${path} is ${reason}, which cannot cross the wire. ${fixFor(reason)}`,
      );
    }
  }
}

function sortedClasses(entries: ClassEntry[]): ClassEntry[] {
  return sortedBy(entries, (entry) => [entry.name, JSON.stringify(entry)]);
}

/** A file that is half parsed would give types that look right. Errors of type are left to the build. */
function syntaxErrors(program: TS.Program, out: string): string[] {
  return program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile && resolve(file.fileName) !== out)
    .flatMap((file) => program.getSyntacticDiagnostics(file).slice(0, 1))
    .map(
      ({ file, start, messageText }) => `${placeOf(file, start)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
}

function failOn(faults: string[]): void {
  if (faults.length === 0) return;
  for (const fault of faults.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })))
    console.error(printableLine(fault));
  throw new CommandError(
    Exit.File,
    `the types were not written: correct the ${faults.length === 1 ? 'fault' : `${faults.length} faults`} above`,
  );
}

function warnOfNulls(): void {
  if (hasWarnedOfNulls) return;
  hasWarnedOfNulls = true;
  console.error(
    'nestjs-jsonrpc: "strictNullChecks" is off, so every value may be null too. Turn it on to have null refused.',
  );
}
