// Jest's jsdom and an esbuild browser build with conditions of its own resolve "exports" alike, so both get this file.
// The bundler then swaps this import by the "browser" field of package.json, which Jest ignores.
export * from './index.js';
