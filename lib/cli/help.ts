const REACH = `  -H, --header <"Name: value">  sends a header; may be repeated
      --timeout <ms>            how long to wait for the server (default 30000)`;

export const HELP = {
  main: `Usage: nestjs-jsonrpc <command> [options]

Commands:
  types                                   writes the types of the app's handlers and contracts to a file
  generate <file or URL> --out <file.ts>  writes contracts, types and error classes from an OpenRPC document
  call <url> [method] [params]            makes a call; without a method, lists them
  mock <file or URL>                      serves a document's examples on loopback
  diff <old> <new>                        lists what changed between two descriptions, and fails on a breaking change
  check <url> [document]                  calls a description's examples on a running server, and checks the results

Options:
  -h, --help     this text, or a command's own
  -v, --version  the package's version

Exit codes:
  0  done
  1  the server answered with an error, --check found the file out of date, diff found a breaking change,
     or check found a miss or ran nothing
  2  wrong usage
  3  a document or the app's source is missing or broken, or a file cannot be written
  4  the server is out of reach or gave no JSON-RPC reply, or the port is taken
  5  anything else, such as a missing package`,

  types: `Usage: nestjs-jsonrpc types [options]

Reads the types of every handler and contract from the app's source, and writes them to a file for the option "types".

Options:
  -p, --project <tsconfig>      what to read (default: tsconfig.build.json, else tsconfig.json)
  -o, --out <file.ts>           where to write (default: src/rpc-types.ts)
      --check                   writes nothing, and exits with 1 where the file is out of date
  -w, --watch                   writes the file again after each change

Example:
  nestjs-jsonrpc types -p apps/shop/tsconfig.app.json --check`,

  generate: `Usage: nestjs-jsonrpc generate <file or URL> [options]

Writes contracts, types and error classes from an OpenRPC document. A URL is that of the document, or of an endpoint
that has rpc.discover. "-" is standard input.

Options:
  -o, --out <file.ts>           where to write (default: standard output)
      --check                   writes nothing, and exits with 1 where the file is out of date
${REACH}

Example:
  nestjs-jsonrpc generate http://localhost:3000/rpc --out src/shop.api.ts`,

  call: `Usage: nestjs-jsonrpc call <url> [method] [params] [options]

Prints a call's result, or each event of a subscription on a line of its own. Without a method, lists the methods.
Params are a JSON array or object; "@file" reads them from a file, and "-" from standard input.

Options:
${REACH}
      --notify                  sends a notification, which has no result
      --subscribe               takes the method for a subscription, where the server has no rpc.discover to say so

Example:
  nestjs-jsonrpc call http://localhost:3000/rpc users.find '{"id": 7}' -H 'Authorization: Bearer abc'`,

  mock: `Usage: nestjs-jsonrpc mock <file or URL> [options]

Answers calls on 127.0.0.1, at any path, with the examples of an OpenRPC document, or with values made up from its
schemas.

Options:
  -p, --port <number>           where to listen (default 3000; 0 takes a free port)
      --strict                  refuses params that miss their schemas
${REACH}

Example:
  nestjs-jsonrpc mock openrpc.json --port 4000`,

  diff: `Usage: nestjs-jsonrpc diff <old> <new> [options]

Prints each change between two OpenRPC descriptions, and exits with 1 where a caller of the old one could break.
Each is a file, a URL, or "-" for standard input.

Options:
${REACH}

Example:
  git show main:openrpc.json | nestjs-jsonrpc diff - openrpc.json`,

  check: `Usage: nestjs-jsonrpc check <url> [document] [options]

Calls each example of a description on a running server, and checks the result against the example's and the schema.
Exits with 1 on a miss, or where nothing ran. Without a document, it takes the server's own description.

Options:
      --all                     also calls the methods that are not marked x-safe, which may change data
      --schema-only             lets a result differ from the example's
${REACH}

Example:
  nestjs-jsonrpc check http://localhost:3000/rpc openrpc.json`,
};
