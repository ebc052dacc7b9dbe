-- Lists a member's leases.
--
-- Arguments  nodeId
-- Result     (jobId, token) for each
-- @include members

local nodeId = nextText()
return finish(member(nodeId) and call('HGETALL', nodeKey('leases', nodeId)) or {})
