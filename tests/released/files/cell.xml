<?xml version="1.0" encoding="utf-8"?>
<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd" xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <NamespaceUris>
    <Uri>urn:BeckhoffAutomation:Ua:PLC1</Uri>
  </NamespaceUris>
  <Models>
    <Model ModelUri="urn:BeckhoffAutomation:Ua:PLC1" Version="1.0.0" PublicationDate="1970-01-01T00:00:00Z">
      <RequiredModel ModelUri="http://opcfoundation.org/UA/" PublicationDate="1970-01-01T00:00:00Z"/>
    </Model>
  </Models>
  <Aliases/>
  <UADataType NodeId="ns=1;s=E_SkillState" BrowseName="1:E_SkillState">
    <DisplayName>E_SkillState</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=29</Reference>
    </References>
    <Definition Name="1:E_SkillState">
      <Field Name="Ready" Value="1"/>
      <Field Name="Running" Value="2"/>
      <Field Name="Suspended" Value="3"/>
      <Field Name="Halted" Value="4"/>
    </Definition>
  </UADataType>
  <UAObjectType NodeId="ns=1;s=clamping_skill" BrowseName="1:clamping_skill">
    <DisplayName>clamping_skill</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">ns=1;s=PLC1.BeckhoffControlTypes</Reference>
      <Reference ReferenceType="i=45" IsForward="false">i=58</Reference>
    </References>
  </UAObjectType>
  <UAObjectType NodeId="ns=1;s=priming_skill" BrowseName="1:priming_skill">
    <DisplayName>priming_skill</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">ns=1;s=PLC1.BeckhoffControlTypes</Reference>
      <Reference ReferenceType="i=45" IsForward="false">i=58</Reference>
    </References>
  </UAObjectType>
  <UAObject NodeId="ns=1;s=PLC1" BrowseName="1:PLC1" ParentNodeId="i=85">
    <DisplayName>PLC1</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">i=85</Reference>
      <Reference ReferenceType="i=35">ns=1;s=PLC1.BeckhoffControlTypes</Reference>
      <Reference ReferenceType="i=35">ns=1;s=PLC1.MAIN</Reference>
      <Reference ReferenceType="i=40">i=61</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PLC1.BeckhoffControlTypes" BrowseName="1:BeckhoffControlTypes" ParentNodeId="ns=1;s=PLC1">
    <DisplayName>BeckhoffControlTypes</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">ns=1;s=PLC1</Reference>
      <Reference ReferenceType="i=35">ns=1;s=clamping_skill</Reference>
      <Reference ReferenceType="i=35">ns=1;s=priming_skill</Reference>
      <Reference ReferenceType="i=40">i=61</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PLC1.MAIN" BrowseName="1:MAIN" ParentNodeId="ns=1;s=PLC1">
    <DisplayName>MAIN</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">ns=1;s=PLC1</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.clamping_skill" BrowseName="1:clamping_skill" ParentNodeId="ns=1;s=PLC1.MAIN">
    <DisplayName>clamping_skill</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN</Reference>
      <Reference ReferenceType="i=40">ns=1;s=clamping_skill</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.CurrentState</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.Halt</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.Reset</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.Resume</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.Start</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.Suspend</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.skill_function</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.clamping_skill.CurrentState" BrowseName="1:CurrentState" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill" DataType="ns=1;s=E_SkillState" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>CurrentState</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>1</uax:Int32></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Halt" BrowseName="1:Halt" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>Halt</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Reset" BrowseName="1:Reset" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>Reset</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Resume" BrowseName="1:Resume" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>Resume</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Start" BrowseName="1:Start" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>Start</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.clamping_skill.Start.InputArguments</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.clamping_skill.Start.OutputArguments</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Start.InputArguments" BrowseName="InputArguments" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill.Start" DataType="i=296" ValueRank="1" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>InputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill.Start</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>PaneId</Name><DataType>
<uax:Identifier>i=12</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject><uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Priority</Name><DataType>
<uax:Identifier>i=5</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Start.OutputArguments" BrowseName="OutputArguments" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill.Start" DataType="i=296" ValueRank="1" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>OutputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill.Start</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Accepted</Name><DataType>
<uax:Identifier>i=1</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.clamping_skill.Suspend" BrowseName="1:Suspend" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>Suspend</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
    </References>
  </UAMethod>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.clamping_skill.skill_function" BrowseName="1:skill_function" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill">
    <DisplayName>skill_function</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters" BrowseName="1:Parameters" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill.skill_function">
    <DisplayName>Parameters</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill.skill_function</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters.Pressure</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters.Pressure" BrowseName="1:Pressure" ParentNodeId="ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters" DataType="i=11" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>Pressure</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.clamping_skill.skill_function.Parameters</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:Double>5.0</uax:Double></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.priming_skill" BrowseName="1:priming_skill" ParentNodeId="ns=1;s=PLC1.MAIN">
    <DisplayName>priming_skill</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN</Reference>
      <Reference ReferenceType="i=40">ns=1;s=priming_skill</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.CurrentState</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.Halt</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.Reset</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.Resume</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.Start</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.Suspend</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.skill_function</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.priming_skill.CurrentState" BrowseName="1:CurrentState" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill" DataType="ns=1;s=E_SkillState" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>CurrentState</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>3</uax:Int32></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.priming_skill.Halt" BrowseName="1:Halt" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>Halt</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.priming_skill.Reset" BrowseName="1:Reset" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>Reset</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.priming_skill.Resume" BrowseName="1:Resume" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>Resume</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.priming_skill.Start" BrowseName="1:Start" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>Start</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.priming_skill.Start.InputArguments</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.priming_skill.Start.OutputArguments</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.priming_skill.Start.InputArguments" BrowseName="InputArguments" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill.Start" DataType="i=296" ValueRank="1" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>InputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill.Start</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>PaneId</Name><DataType>
<uax:Identifier>i=12</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject><uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Priority</Name><DataType>
<uax:Identifier>i=5</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.priming_skill.Start.OutputArguments" BrowseName="OutputArguments" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill.Start" DataType="i=296" ValueRank="1" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>OutputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill.Start</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Accepted</Name><DataType>
<uax:Identifier>i=1</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=PLC1.MAIN.priming_skill.Suspend" BrowseName="1:Suspend" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>Suspend</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
    </References>
  </UAMethod>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function" BrowseName="1:skill_function" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill">
    <DisplayName>skill_function</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters" BrowseName="1:Parameters" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function">
    <DisplayName>Parameters</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill.skill_function</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters.BeadWidth</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters.Speed</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters.BeadWidth" BrowseName="1:BeadWidth" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters" DataType="i=11" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>BeadWidth</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:Double>8.0</uax:Double></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters.Speed" BrowseName="1:Speed" ParentNodeId="ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters" DataType="i=11" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>Speed</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PLC1.MAIN.priming_skill.skill_function.Parameters</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:Double>80.0</uax:Double></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=Saw" BrowseName="1:Saw" ParentNodeId="i=85">
    <DisplayName>Saw</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">i=85</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Saw.GoodCount</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Saw.Speed</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Saw.State</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=Saw.GoodCount" BrowseName="1:GoodCount" ParentNodeId="ns=1;s=Saw" DataType="i=7" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>GoodCount</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Saw</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:UInt32>0</uax:UInt32></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Saw.Speed" BrowseName="1:Speed" ParentNodeId="ns=1;s=Saw" DataType="i=11" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>Speed</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Saw</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Double>120.0</uax:Double></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Saw.State" BrowseName="1:State" ParentNodeId="ns=1;s=Saw" DataType="i=12" AccessLevel="3" UserAccessLevel="3">
    <DisplayName>State</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Saw</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:String>production</uax:String></Value>
  </UAVariable>
</UANodeSet>
