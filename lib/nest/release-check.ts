import { checkBaseFilter } from './base-filter.js';
import { checkContainer, type NestContainer } from './container.js';
import { checkDecoratorMetadata } from './decorator-metadata.js';
import { checkRequestScope } from './request-scope.js';
import { checkRouteArguments } from './route-arguments.js';

/** Stops the start if the installed Nest lacks something that calls rely on, so that no enhancer is ever skipped. */
export function checkNestRelease(nest: NestContainer): void {
  checkContainer(nest);
  checkDecoratorMetadata();
  checkRouteArguments(nest.config);
  checkRequestScope();
  checkBaseFilter();
}
