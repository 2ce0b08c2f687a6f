// This file is CommonJS because a plain `require` is the one way to load a package synchronously that every bundler
// follows. Bundlers take a `require` inside `try` as optional, so each needs a `try` of its own.
// It has no type annotations, since Vitest runs a .cts file without compiling it.

export const staticRequires = {
  'class-transformer'() {
    try {
      return require('class-transformer');
    } catch {
      return undefined;
    }
  },
  '@opentelemetry/api'() {
    try {
      return require('@opentelemetry/api');
    } catch {
      return undefined;
    }
  },
};
