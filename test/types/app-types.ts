import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TypesData } from '../../lib/protocol/types-file/format.js';

/** What the command writes for the app in a folder beside this file. */
export async function readAppTypes(app = 'app'): Promise<TypesData> {
  const folder = mkdtempSync(join(tmpdir(), 'nestjs-jsonrpc-'));
  const out = join(folder, 'rpc-types.ts');
  execFileSync(process.execPath, [
    'dist/cli/main.js',
    'types',
    '-p',
    `test/types/${app}/tsconfig.types.json`,
    '--out',
    out,
  ]);
  const code = readFileSync(out, 'utf8')
    .replace(/rpcTypes: .*? = /, 'rpcTypes = ')
    .replace(/ as const;\s*$/, '');
  rmSync(folder, { recursive: true });
  return (await import(`data:text/javascript;base64,${Buffer.from(code).toString('base64')}`)).rpcTypes;
}
