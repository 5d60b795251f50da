"""Lower bounds for a cycle on which no constant limits what one stage can gain.

stages           each node's data, with one row for each class of its outcomes
boxes            where the states can lie
minorants        the LP that finds affine functions below the costs-to-go
transversality   the slopes that those functions may have
growth           the proof that a state's growth outweighs the discount
"""
