# Segments in Beam YAML. Run it where news/*.parquet and zh.cjkseg are:
#
#   pip install 'apache-beam[yaml]'
#   python -m apache_beam.yaml.main --yaml_pipeline_file=pipelines/search_terms.yaml --runner=FnApiRunner
pipeline:
  transforms:
    - type: ReadFromParquet
      config:
        path: news/*.parquet
    - type: SegmentText
      name: Terms
      input: ReadFromParquet
      config:
        model: zh.cjkseg
        column: text
        granularity: search
        drop_punctuation: true
        normalize: true
        error_handling:
          output: rejected
    - type: WriteToParquet
      input: Terms
      config:
        path: terms/part
        file_name_suffix: .parquet
    - type: LogForTesting
      input: Terms.rejected

providers:
  - type: python
    config: {}
    transforms:
      SegmentText: cjkseg_beam.transforms.beam_yaml.SegmentText
      SegmentFiles: cjkseg_beam.transforms.beam_yaml.SegmentFiles
