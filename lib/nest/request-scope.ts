import { type ContextId, ContextIdFactory, type ModuleRef } from '@nestjs/core';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
import { unsupportedRelease } from './members.js';

/**
 * Opens a scope in which `REQUEST` is this request, as Nest's router does. `ContextIdFactory.getByRequest` then finds
 * it. A durable tree outlives the request, so it gets the payload of the app's strategy instead.
 */
export function openRequestScope(moduleRef: ModuleRef, request: object, isDurable: boolean): ContextId {
  const contextId = ContextIdFactory.getByRequest(request);
  Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: contextId });
  const provided = isDurable ? contextId.payload : Object.assign(request, contextId.payload);
  moduleRef.registerRequestByContextId(provided, contextId);
  return contextId;
}

/** Whether this is the key under which a request keeps its scope. */
export function isRequestScopeKey(key: PropertyKey): boolean {
  return key === REQUEST_CONTEXT_ID;
}

export function checkRequestScope(): void {
  const contextId = ContextIdFactory.create();
  if (ContextIdFactory.getByRequest({ [REQUEST_CONTEXT_ID]: contextId }) !== contextId) {
    throw unsupportedRelease('REQUEST_CONTEXT_ID', 'give each call a request scope of its own');
  }
}
