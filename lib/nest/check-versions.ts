// The main entry imports this file first, so that a release that is too old is named before anything fails on it.
import { installedVersion, peerVersionProblem } from '../runtime/peer-versions.js';

const FEATURE = 'nestjs-jsonrpc';
const OLDEST_NEST_MAJOR = 11;

for (const name of ['@nestjs/common', '@nestjs/core'] as const) {
  const problem = peerVersionProblem(name, FEATURE);
  if (!problem) continue;
  const message = `${problem}, and the app's other @nestjs packages with it.`;
  if (Number.parseInt(installedVersion(name)!, 10) < OLDEST_NEST_MAJOR) throw new Error(message);
  // An early Nest 11 may be serving an app today, and `checkNestRelease` stops one that lacks what calls rely on.
  process.emitWarning(message);
  break;
}

for (const name of ['class-validator', 'class-transformer'] as const) {
  const problem = peerVersionProblem(name, FEATURE);
  if (problem) throw new Error(problem);
}
