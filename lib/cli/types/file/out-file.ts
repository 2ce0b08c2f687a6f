import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../../protocol/messages.js';
import { TYPES_VERSION, type TypesData } from '../../../protocol/types-file/format.js';
import { CommandError, Exit, printableLine, systemCause } from '../../failure.js';
import { replaceFile } from '../../replace-file.js';
import { ts } from '../compiler.js';
import { differences } from './differences.js';
import { dataIn, fileText, MARK } from './file-text.js';

/** Writes the file unless it has this data already, and tells whether it did. */
export function updateFile(out: string, data: TypesData): boolean {
  const [present, text] = [presentText(out), fileText(data)];
  if (present === text || (present !== undefined && isDeepStrictEqual(ownData(out, present), data))) return false;
  replaceFile(shown(out), text);
  return true;
}

/** Prints what differs. Returns what is wrong with the file, as a list that is empty if nothing is. */
export function checkFile(out: string, data: TypesData): string[] {
  const present = presentText(out);
  if (present !== undefined) {
    const found = ownData(out, present);
    if (isDeepStrictEqual(found, data)) return [];
    for (const line of differences(found, data)) console.error(printableLine(`${shown(out)}: ${line}`));
  }
  const state = present === undefined ? 'does not exist' : 'is out of date';
  return [`${shown(out)} ${state}`];
}

export function shown(path: string): string {
  return relative('.', path).replaceAll('\\', '/');
}

function presentText(out: string): string | undefined {
  try {
    // The compiler's reader knows UTF-16 and byte-order marks, but hides why a file cannot be read.
    return ts.sys.readFile(out) ?? readFileSync(out, 'utf8');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new CommandError(Exit.File, `cannot read ${shown(out)}: ${systemCause(error)}`);
  }
}

/** Throws for a file that must not be replaced. One of ours with a merge conflict in it may be. */
function ownData(out: string, text: string): unknown {
  const data = dataIn(text);
  const hasOwnShape = isRecord(data) && typeof data.version === 'number' && Array.isArray(data.handlers);
  if (text.trim() && !text.includes(MARK) && !hasOwnShape) {
    throw new CommandError(
      Exit.File,
      `${shown(out)} was not written by this command: delete it, or give another --out`,
    );
  }
  const version = Number(isRecord(data) ? data.version : /\bversion\W+(\d+)/.exec(text)?.[1]);
  if (version > TYPES_VERSION) {
    throw new CommandError(
      Exit.File,
      `${shown(out)} has format ${version}, and this release writes ${TYPES_VERSION}: upgrade nestjs-jsonrpc`,
    );
  }
  return data;
}
