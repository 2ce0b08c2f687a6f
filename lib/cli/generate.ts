import { readFile } from 'node:fs/promises';
import type { ServerAccess } from './connect.js';
import { writeContracts } from './contract-writer.js';
import { CommandError, Exit, systemCause } from './failure.js';
import { readService } from './read-document.js';
import { replaceFile } from './replace-file.js';
import { HEADER } from './source-text.js';

export interface GenerateOptions extends ServerAccess {
  out?: string;
  check?: boolean;
}

export async function generate(source: string, { out, check, ...access }: GenerateOptions): Promise<void> {
  if (check && out === undefined) throw new CommandError(Exit.Usage, '--check needs --out, the file to check');
  if (out !== undefined && !/\.[cm]?ts$/.test(out))
    throw new CommandError(Exit.Usage, `--out takes a .ts file, not "${out}"`);
  const text = await writeContracts(await readService(source, access));
  if (out === undefined) return void process.stdout.write(text);

  const present = await contentOf(out);
  if (present === text) return;
  if (check) {
    const state = present === undefined ? 'does not exist' : 'is out of date';
    throw new CommandError(Exit.Refused, `${out} ${state}: run the same command without --check`);
  }
  if (present?.trim() && !present.includes(HEADER)) {
    throw new CommandError(Exit.File, `${out} was not written by this command: delete it, or give another --out`);
  }
  replaceFile(out, text);
}

/**
 * Reads the existing file without a BOM or CRLF, so that Git or an editor on Windows does not make it look out of date.
 */
async function contentOf(file: string): Promise<string | undefined> {
  try {
    return (await readFile(file, 'utf8')).replace(/^\uFEFF/, '').replaceAll('\r\n', '\n');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new CommandError(Exit.File, `cannot read ${file}: ${systemCause(error)}`);
  }
}
