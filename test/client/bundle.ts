import { resolve } from 'node:path';
import { build } from 'esbuild';

/** All of `nestjs-jsonrpc/client` as a bundler finds it for a browser: in dist/, by the package's exports. */
export async function browserBundle() {
  const { outputFiles, metafile } = await build({
    stdin: { contents: "export * from 'nestjs-jsonrpc/client';", resolveDir: resolve(import.meta.dirname, '../..') },
    tsconfigRaw: {},
    platform: 'browser',
    format: 'esm',
    bundle: true,
    minify: true,
    metafile: true,
    write: false,
  });
  return { code: outputFiles[0].text, inputs: Object.keys(metafile.inputs) };
}
