#!/usr/bin/env node
import { run } from './run.js';

// A reader that has had enough, as `head` does, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit(0);
});

void run(process.argv.slice(2)).then((exit) => (process.exitCode = exit));
