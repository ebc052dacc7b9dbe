-- Gives a member the leader's lease if no one has it. The lease ends with the membership.
--
-- Arguments  nodeId
-- Result     { whether the node leads }
-- @include members

local nodeId = nextText()
if member(nodeId) then call('SET', LEADER, nodeId, 'NX') end
return finish({ call('GET', LEADER) == nodeId and 1 or 0 })
