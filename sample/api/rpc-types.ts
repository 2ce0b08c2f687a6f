// Written by "nestjs-jsonrpc types". Commit it, and run the command again instead of editing it.
/* eslint-disable */
/* eslint max-lines: [1, 1] -- keeps ESLint from reporting the line above as unused */

// prettier-ignore
export const rpcTypes: { version: number; [part: string]: unknown } = {
  version: 1,
  handlers: [
    {
      name: 'AuthRpc',
      options: { namespace: null, endpoint: null, path: null },
      methods: [
        {
          key: 'login',
          description: 'Gives a token for the Authorization header.',
          params: [
            { name: 'username', type: { kind: 'string' } },
            { name: 'password', type: { kind: 'string' } },
          ],
          result: { kind: 'ref', name: 'Login' },
        },
      ],
    },
    {
      name: 'ProductsRpc',
      options: { namespace: null, endpoint: null, path: null },
      methods: [
        {
          key: 'create',
          description: 'Adds a product.',
          params: [
            { name: 'product', type: { kind: 'ref', name: 'NewProduct' } },
          ],
          result: { kind: 'ref', name: 'Product' },
        },
        {
          key: 'find',
          description: 'Finds a product.',
          params: [
            { name: 'id', type: { kind: 'number' } },
          ],
          result: { kind: 'ref', name: 'Product' },
        },
        {
          key: 'list',
          description: 'Lists all products.',
          params: [],
          result: { kind: 'array', items: { kind: 'ref', name: 'Product' } },
        },
        {
          key: 'reserve',
          description: 'Takes items out of stock.',
          params: [
            { name: 'reservation', type: { kind: 'ref', name: 'Reservation' } },
          ],
          result: { kind: 'ref', name: 'StockLevel' },
        },
        {
          key: 'search',
          description: 'Lists the products of a category, ten to a page.',
          params: [
            { name: 'category', type: { kind: 'ref', name: 'Category' } },
            {
              name: 'since',
              description: 'Leaves out those that were added earlier.',
              optional: true,
              type: { kind: 'date' },
            },
            { name: 'page', optional: true, type: { kind: 'number', integer: true, minimum: 1 } },
          ],
          result: { kind: 'ref', name: 'PageProduct' },
        },
      ],
    },
    {
      name: 'StockRpc',
      options: { namespace: null, endpoint: null, path: null },
      methods: [
        {
          key: 'watch',
          description: 'Sends each product\'s stock now, then every change.',
          params: [],
          result: { kind: 'ref', name: 'StockLevel' },
        },
      ],
    },
  ],
  contracts: [
    {
      name: 'AuthApi',
      options: { namespace: 'auth', endpoint: null, path: null },
      methods: [
        {
          key: 'login',
          description: 'Gives a token for the Authorization header.',
          params: [
            { name: 'username', type: { kind: 'string' } },
            { name: 'password', type: { kind: 'string' } },
          ],
          result: { kind: 'ref', name: 'Login' },
        },
      ],
    },
    {
      name: 'ProductsApi',
      options: { namespace: 'products', endpoint: null, path: null },
      methods: [
        {
          key: 'create',
          description: 'Adds a product.',
          params: [
            { name: 'product', type: { kind: 'ref', name: 'NewProduct' } },
          ],
          result: { kind: 'ref', name: 'Product' },
        },
        {
          key: 'find',
          description: 'Finds a product.',
          params: [
            { name: 'id', type: { kind: 'number' } },
          ],
          result: { kind: 'ref', name: 'Product' },
        },
        {
          key: 'list',
          description: 'Lists all products.',
          params: [],
          result: { kind: 'array', items: { kind: 'ref', name: 'Product' } },
        },
        {
          key: 'reserve',
          description: 'Takes items out of stock.',
          params: [
            { name: 'reservation', type: { kind: 'ref', name: 'Reservation' } },
          ],
          result: { kind: 'ref', name: 'StockLevel' },
        },
        {
          key: 'search',
          description: 'Lists the products of a category, ten to a page.',
          params: [
            { name: 'category', type: { kind: 'ref', name: 'Category' } },
            {
              name: 'since',
              description: 'Leaves out those that were added earlier.',
              optional: true,
              type: { kind: 'date' },
            },
            { name: 'page', optional: true, type: { kind: 'number', integer: true, minimum: 1 } },
          ],
          result: { kind: 'ref', name: 'PageProduct' },
        },
      ],
    },
    {
      name: 'StockApi',
      options: { namespace: 'stock', endpoint: null, path: null },
      methods: [
        {
          key: 'watch',
          description: 'Sends each product\'s stock now, then every change.',
          params: [],
          result: { kind: 'ref', name: 'StockLevel' },
        },
      ],
    },
  ],
  types: [
    { name: 'Category', type: { kind: 'enum', values: ['kitchen', 'tableware'] } },
    {
      name: 'Login',
      type: {
        kind: 'object',
        members: [
          { name: 'token', type: { kind: 'string' } },
          { name: 'expiresIn', description: 'In seconds.', type: { kind: 'number' } },
        ],
      },
    },
    {
      name: 'NewProduct',
      type: {
        kind: 'object',
        members: [
          { name: 'name', type: { kind: 'string', minLength: 3, maxLength: 80 } },
          { name: 'category', optional: true, type: { kind: 'ref', name: 'Category' } },
          { name: 'price', type: { kind: 'ref', name: 'Price' } },
          { name: 'stock', type: { kind: 'number', integer: true, minimum: 0 } },
        ],
      },
    },
    {
      name: 'PageProduct',
      type: {
        kind: 'object',
        members: [
          { name: 'items', type: { kind: 'array', items: { kind: 'ref', name: 'Product' } } },
          { name: 'total', description: 'How many there are on all pages together.', type: { kind: 'number' } },
        ],
      },
    },
    {
      name: 'Price',
      type: {
        kind: 'object',
        members: [
          { name: 'cents', type: { kind: 'number', integer: true, minimum: 1 } },
          { name: 'currency', type: { kind: 'enum', values: ['EUR', 'USD'] } },
        ],
      },
    },
    {
      name: 'Product',
      type: {
        kind: 'object',
        members: [
          { name: 'name', type: { kind: 'string', minLength: 3, maxLength: 80 } },
          { name: 'category', optional: true, type: { kind: 'ref', name: 'Category' } },
          { name: 'price', type: { kind: 'ref', name: 'Price' } },
          { name: 'stock', type: { kind: 'number', integer: true, minimum: 0 } },
          { name: 'id', type: { kind: 'number' } },
          { name: 'addedAt', type: { kind: 'date' } },
        ],
      },
    },
    {
      name: 'Reservation',
      type: {
        kind: 'object',
        members: [
          { name: 'productId', type: { kind: 'number' } },
          { name: 'quantity', type: { kind: 'number', integer: true, minimum: 1 } },
        ],
      },
    },
    {
      name: 'StockLevel',
      type: {
        kind: 'object',
        members: [
          { name: 'productId', type: { kind: 'number' } },
          { name: 'stock', type: { kind: 'number' } },
        ],
      },
    },
  ],
} as const;
