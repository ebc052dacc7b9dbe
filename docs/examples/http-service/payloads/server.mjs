import { createServer } from "node:http";

const { node, address } = JSON.parse(process.env.MN_ALLOCATION_JSON);
const self = { replica: process.env.MN_AGENT_ID, node, pid: process.pid };

const server = createServer((_request, response) => response.end(JSON.stringify(self)));
server.listen(Number(process.env.MN_PORT_HTTP), address);
process.once("SIGTERM", () => server.close());
