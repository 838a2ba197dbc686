"""From a recording to its stems: frames, hearing, line-up, tracking, stems. See `pipeline`."""
