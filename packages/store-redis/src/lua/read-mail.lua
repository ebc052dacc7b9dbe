-- Reads what waits for a node.
--
-- Arguments  nodeId
-- Result     { isMember, lastBatchId?, jobs with mail, claimed runs, runs to stop }
-- @include members

local nodeId = nextText()
if not member(nodeId) then return finish({ 0, false, {}, {}, {} }) end
return finish({
  1,
  call('HGET', nodeKey('batch', nodeId), 'id'),
  call('SMEMBERS', nodeKey('mail', nodeId)),
  call('ZRANGE', nodeKey('claims', nodeId), 0, -1),
  call('SMEMBERS', nodeKey('stops', nodeId)),
})
