"""The treatments that `auto` combines. Each builds on the treatment so far, by an amount from 0 to 1.

The constants were fitted on public pairs of pictures; docs/auto.md says how.
"""
